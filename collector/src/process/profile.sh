# shellcheck shell=bash
# Defines `module` by reading the system's profile, and puts back what that takes from the suite.
# $crevasse_names lists the variables to keep.
if ! type module >/dev/null 2>&1; then
    crevasse_values=()
    # shellcheck disable=SC2154
    for crevasse_name in "${crevasse_names[@]}"; do
        crevasse_values+=("${!crevasse_name-}")
    done

    set +e +o pipefail
    # OpenHPC's profile returns at once when it sees either of these.
    # shellcheck disable=SC1090
    SLURM_NODELIST='' PBS_NODEFILE='' . "${CREVASSE_PROFILE:-/etc/profile}" || true
    set -e -o pipefail

    for crevasse_index in "${!crevasse_names[@]}"; do
        crevasse_name=${crevasse_names[crevasse_index]}
        crevasse_value=${crevasse_values[crevasse_index]}
        [ -n "$crevasse_value" ] || continue
        # In a search path, the folders that were dropped go before the profile's own.
        if [[ $crevasse_name == *PATH ]]; then
            IFS=: read -ra crevasse_folders <<<"$crevasse_value"
            crevasse_value=
            for crevasse_folder in "${crevasse_folders[@]}"; do
                [[ :${!crevasse_name-}: == *":$crevasse_folder:"* ]] || crevasse_value+=$crevasse_folder:
            done
            crevasse_value+=${!crevasse_name-}
            crevasse_value=${crevasse_value%:}
        fi
        export "$crevasse_name=$crevasse_value"
    done
fi
