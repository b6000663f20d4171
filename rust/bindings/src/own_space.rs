//! A space that is a Python object with the twin's protocol. It draws its own random numbers.

use compstat_core::random::Draws;
use compstat_core::spaces::{Attributes, Space};
use compstat_core::{Error, Result};
use pyo3::prelude::*;

pub struct OwnSpace(pub Py<PyAny>);

macro_rules! call {
    ($space:expr, $name:literal $(, $argument:expr)*) => {
        Python::attach(|py| {
            let result = $space.0.bind(py).call_method1(pyo3::intern!(py, $name), ($($argument,)*))?;
            result.extract().map_err(Into::into)
        })
        .map_err(|error: PyErr| Error::Callback(Box::new(error)))
    };
}

type Object = Py<PyAny>;
const NO_DRAWS: Option<()> = None;

impl Space for OwnSpace {
    type State = Object;
    type Move = Object;

    fn random(&mut self, _: &mut Draws) -> Result<Object> {
        call!(self, "random", NO_DRAWS)
    }

    fn copy(&mut self, state: &Object) -> Result<Object> {
        call!(self, "copy", state)
    }

    fn energy(&mut self, state: &Object) -> Result<f64> {
        call!(self, "energy", state)
    }

    fn propose(&mut self, state: &Object, _: &mut Draws) -> Result<Option<Object>> {
        call!(self, "propose", state, NO_DRAWS)
    }

    fn energy_after(&mut self, state: &mut Object, energy: f64, step: &Object) -> Result<f64> {
        call!(self, "energy_after", &*state, energy, step)
    }

    fn apply(&mut self, state: &mut Object, step: &Object) -> Result<()> {
        call!(self, "apply", &*state, step).map(|_: Object| ())
    }

    fn log_ratio(&mut self, state: &Object, step: &Object) -> Result<f64> {
        call!(self, "log_ratio", state, step)
    }

    fn log_ratio_bound(&self, _: &Object) -> f64 {
        f64::INFINITY
    }

    fn neighbours(&mut self, state: &Object) -> Result<usize> {
        call!(self, "neighbours", state)
    }

    fn neighbour(&mut self, state: &Object, index: usize) -> Result<Option<Object>> {
        call!(self, "neighbour", state, index)
    }

    fn attributes(&mut self, state: &Object, step: &Object) -> Result<Attributes> {
        let ([gained], [lost]): ([u64; 1], [u64; 1]) = call!(self, "attributes", state, step)?;
        Ok(Attributes::of([(gained, lost)]))
    }

    fn recombine(&mut self, first: &Object, second: &Object, _: &mut Draws) -> Result<Object> {
        call!(self, "recombine", first, second, NO_DRAWS)
    }

    fn vector(&mut self, state: &Object) -> Result<Vec<f64>> {
        call!(self, "vector", state)
    }

    fn load(&mut self, vector: &[f64]) -> Result<Object> {
        call!(self, "load", vector)
    }
}
