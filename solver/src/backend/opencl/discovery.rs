//! Finding OpenCL devices and choosing one.

use std::fmt;

use opencl3::device::{CL_DEVICE_TYPE_ALL, CL_DEVICE_TYPE_CPU, CL_DEVICE_TYPE_GPU, Device};
use opencl3::error_codes::{CL_PLATFORM_NOT_FOUND_KHR, DLOPEN_RUNTIME_LOAD_FAILED};
use opencl3::platform::get_platforms;

use super::failed;
use crate::Error;

/// What a driver says about one of its devices.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct DeviceInfo {
    /// The device's name.
    pub name: String,
    /// `gpu`, `cpu` or `accelerator`.
    pub kind: &'static str,
    /// The platform's name and the driver's version.
    pub driver: String,
    /// Whether it computes in double precision, as every workload needs.
    pub fp64: bool,
}

impl fmt::Display for DeviceInfo {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let precision = if self.fp64 { "fp64" } else { "no fp64" };
        let Self { name, kind, .. } = self;
        write!(f, "{name} ({kind}, {precision}; {})", self.driver)
    }
}

/// Every OpenCL device, in the order that `--device NUMBER` counts them. Builds no program.
pub fn devices() -> Result<Vec<DeviceInfo>, Error> {
    Ok(discover()?.1)
}

/// Whether `--backend opencl` would find a device.
pub fn has_fp64_device() -> bool {
    devices().is_ok_and(|devices| devices.iter().any(|device| device.fp64))
}

/// The device that `wanted` names, or without it the best one.
pub(super) fn find(wanted: Option<&str>) -> Result<(Device, DeviceInfo), Error> {
    let (handles, mut infos) = discover()?;
    let index = choose(&infos, wanted)?;
    Ok((handles[index], infos.swap_remove(index)))
}

fn discover() -> Result<(Vec<Device>, Vec<DeviceInfo>), Error> {
    let platforms = get_platforms().map_err(|error| match error.0 {
        DLOPEN_RUNTIME_LOAD_FAILED => Error::NoDevice("the OpenCL library is not installed".into()),
        CL_PLATFORM_NOT_FOUND_KHR => Error::NoDevice("no OpenCL driver is installed".into()),
        _ => failed("list its platforms")(error),
    })?;
    let mut handles = Vec::new();
    let mut infos = Vec::new();
    for platform in platforms {
        // One broken driver, common on login nodes, must not hide the other drivers' devices.
        for id in platform.get_devices(CL_DEVICE_TYPE_ALL).unwrap_or_default() {
            let device = Device::new(id);
            let kind = device.dev_type().unwrap_or_default();
            let version = device.driver_version().unwrap_or_default();
            infos.push(DeviceInfo {
                name: device.name().unwrap_or_default().trim().to_owned(),
                kind: match kind {
                    _ if kind & CL_DEVICE_TYPE_GPU != 0 => "gpu",
                    _ if kind & CL_DEVICE_TYPE_CPU != 0 => "cpu",
                    _ => "accelerator",
                },
                driver: format!("{} {version}", platform.name().unwrap_or_default()),
                fp64: device.double_fp_config().is_ok_and(|flags| flags != 0),
            });
            handles.push(device);
        }
    }
    if infos.is_empty() {
        return Err(Error::NoDevice("the drivers offer no device".into()));
    }
    Ok((handles, infos))
}

fn choose(devices: &[DeviceInfo], wanted: Option<&str>) -> Result<usize, Error> {
    let text = wanted.unwrap_or_default().to_lowercase();
    let matches = |index: usize, device: &DeviceInfo| match text.parse::<usize>() {
        Ok(number) => number == index,
        Err(_) if text == "gpu" || text == "cpu" => device.kind == text,
        Err(_) => device.name.to_lowercase().contains(&text),
    };
    let candidates = devices.iter().enumerate().filter(|(i, d)| matches(*i, d));
    match candidates.min_by_key(|(_, device)| (!device.fp64, device.kind != "gpu")) {
        Some((index, device)) if device.fp64 => Ok(index),
        Some((_, device)) => Err(Error::NoDevice(format!(
            "{} has no double precision",
            device.name
        ))),
        None => Err(Error::NoDevice(format!("none matches {text:?}"))),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn prefers_a_gpu_and_never_substitutes() {
        let device = |name: &str, kind, fp64| DeviceInfo {
            name: name.into(),
            kind,
            driver: String::new(),
            fp64,
        };
        let all = [
            device("pthread", "cpu", true),
            device("Iris", "gpu", false),
            device("Tesla V100", "gpu", true),
        ];
        assert_eq!(choose(&all, None).unwrap(), 2);
        assert_eq!(choose(&all[..2], None).unwrap(), 0);
        for (wanted, index) in [("0", 0), ("cpu", 0), ("GPU", 2), ("v100", 2)] {
            assert_eq!(choose(&all, Some(wanted)).unwrap(), index);
        }
        for wanted in ["gpu", "iris", "1", "2", "v100"] {
            assert!(choose(&all[..2], Some(wanted)).is_err(), "{wanted}");
        }
    }
}
