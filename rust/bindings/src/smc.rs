use compstat_core::program::Batched;
use compstat_core::smc::{self, Cloud, Resampler, Schedule};
use numpy::{
    PyReadonlyArray1, PyReadonlyArray2, PyReadwriteArray1, PyReadwriteArray2, PyReadwriteArray3,
    PyUntypedArrayMethods,
};
use pyo3::prelude::*;

use crate::batched::Simulator;
use crate::error::to_python;
use crate::program::Program;
use crate::random::{Call, address};
use crate::search_settings::named;

#[pyfunction]
pub fn resample(
    py: Python,
    scheme: &Bound<PyAny>,
    call: Call,
    log_weights: PyReadonlyArray1<f64>,
    mut out: PyReadwriteArray1<i64>,
) -> PyResult<()> {
    let (scheme, log_weights, out) = (named(scheme)?, log_weights.as_slice()?, out.as_slice_mut()?);
    py.detach(|| Resampler::default().draw(scheme, &address(call), log_weights, out));
    Ok(())
}

#[pyfunction]
pub fn propagate(
    step: &Bound<PyAny>,
    cloud: (PyReadwriteArray2<f64>, PyReadwriteArray1<f64>, usize),
    schedule: (u64, u64, PyReadonlyArray2<f64>, Bound<PyAny>, f64),
    mut sums: PyReadwriteArray3<f64>,
    mut resampled: PyReadwriteArray1<bool>,
    threads: usize,
) -> PyResult<usize> {
    let (mut states, mut log_weights, group) = cloud;
    let (key, first_step, given, scheme, least_size) = schedule;
    let (outputs, width, scheme) = (states.shape()[0], given.shape()[1], named(&scheme)?);
    let mut helpers: Vec<Box<dyn Batched + Send>> = Vec::new();
    if let Ok(program) = step.cast::<Program>() {
        for _ in 0..threads {
            let worker = program.get().batches().worker(log_weights.len()).map_err(to_python)?;
            helpers.push(Box::new(worker));
        }
    }
    let mut own = helpers
        .pop()
        .unwrap_or_else(|| Box::new(Simulator { object: step.clone().unbind(), outputs }));
    let cloud =
        Cloud { states: states.as_slice_mut()?, log_weights: log_weights.as_slice_mut()?, group };
    let schedule =
        Schedule { key, first_step, given: given.as_slice()?, width, scheme, least_size };
    let (sums, resampled) = (sums.as_slice_mut()?, resampled.as_slice_mut()?);
    step.py()
        .detach(|| smc::propagate(&mut *own, helpers, cloud, &schedule, sums, resampled))
        .map_err(to_python)
}
