"""Time Apache Otava on the series that the `detection` example prints, and compare the two."""

import json
import sys
import time
import warnings

from otava.analysis import compute_change_points  # type: ignore[import-not-found, import-untyped, unused-ignore]


def otava_seconds(all_values: list[list[float]]) -> float:
    """Return the time that Otava's detection takes with its defaults."""
    with warnings.catch_warnings():
        # SciPy warns about every constant stretch.
        warnings.simplefilter("ignore", RuntimeWarning)
        start = time.perf_counter()
        for values in all_values:
            compute_change_points(values)
        return time.perf_counter() - start


def main() -> None:
    """Print a Markdown table of the figures."""
    figures = json.load(sys.stdin)
    all_values = figures["values"]
    otava = otava_seconds(all_values)
    points = sum(map(len, all_values))
    print(f"{len(all_values):,} series, {points:,} points; Otava: {otava:.2f} s\n")
    print(
        "| Method | One thread | Times Otava | Speedup on two threads | Replay with incidents "
        "| One night of 10,000 series | State a series |"
    )
    print("|---" * 7 + "|")
    for method in ("paper", "robust"):
        ours = figures[method]
        one = ours["one_thread"]
        print(
            f"| `{method}` | {1e3 * one:.1f} ms | {otava / one:.0f} "
            f"| {one / ours['two_threads']:.2f} | {1e3 * ours['replay']:.0f} ms "
            f"| {1e3 * ours['wide_night']:.1f} ms | {ours['state_bytes']:,} B |"
        )


if __name__ == "__main__":
    main()
