use std::collections::HashMap;
use std::sync::Mutex;

use compstat_core::mcmc::{self, Function, Mass, Target};
use compstat_core::program::Machine;
use compstat_core::random::Draws;
use compstat_core::{Error, Result};
use numpy::{PyArray1, PyReadonlyArray1, PyReadwriteArray2, PyUntypedArrayMethods};
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;

use crate::error::{require, to_python};
use crate::program::Program;

#[pyclass(frozen, module = "compstat._native")]
pub struct Stop(pub compstat_core::Stop);

#[pymethods]
impl Stop {
    #[new]
    fn new() -> Self {
        Self(compstat_core::Stop::default())
    }

    fn request(&self) {
        self.0.request();
    }
}

/// Makes a fresh kernel for each chain.
#[pyclass(frozen, module = "compstat._native")]
pub struct Transition(Box<dyn Fn() -> Box<dyn mcmc::Transition> + Send + Sync>);

impl Transition {
    fn of<T: mcmc::Transition + 'static>(make: impl Fn() -> T + Send + Sync + 'static) -> Self {
        Self(Box::new(move || Box::new(make())))
    }
}

#[pyfunction]
pub fn random_walk(scale: PyReadonlyArray1<f64>, target_accept: Option<f64>) -> Transition {
    let scale = scale.as_array().to_vec();
    Transition::of(move || mcmc::RandomWalk::new(scale.clone(), target_accept))
}

#[pyfunction]
pub fn adaptive_metropolis(dimension: usize, target_accept: f64) -> Transition {
    Transition::of(move || mcmc::AdaptiveMetropolis::new(dimension, target_accept))
}

#[pyfunction]
pub fn nuts(
    dimension: usize,
    target_accept: f64,
    max_depth: usize,
    mass: &str,
) -> PyResult<Transition> {
    let mass = match mass {
        "auto" => Mass::Automatic,
        "diagonal" => Mass::Diagonal,
        "dense" => Mass::Dense,
        _ => return Err(PyValueError::new_err(format!("unknown mass matrix {mass:?}"))),
    };
    Ok(Transition::of(move || mcmc::Nuts::new(dimension, target_accept, max_depth, mass)))
}

/// A Python function from one flat array to another.
struct Callback {
    function: Py<PyAny>,
    result: Vec<f64>,
}

impl Function for Callback {
    fn call(&mut self, x: &[f64]) -> Result<&[f64]> {
        Python::attach(|py| -> PyResult<()> {
            let result = self.function.bind(py).call1((PyArray1::from_slice(py, x),))?;
            let result: PyReadonlyArray1<f64> = result.extract()?;
            require(
                result.shape() == [self.result.len()],
                "the callback returned the wrong length",
            )?;
            self.result.copy_from_slice(result.as_slice()?);
            Ok(())
        })
        .map_err(|error| Error::Callback(Box::new(error)))?;
        Ok(&self.result)
    }
}

/// A program runs natively; anything else is called back.
pub fn function(
    object: &Bound<PyAny>,
    inputs: usize,
    outputs: usize,
) -> PyResult<Box<dyn Function>> {
    let Ok(program) = object.cast::<Program>() else {
        return Ok(Box::new(Callback {
            function: object.clone().unbind(),
            result: vec![0.0; outputs],
        }));
    };
    let code = &program.get().code;
    require(
        (code.inputs, code.outputs) == (inputs, outputs),
        "the program does not fit the start",
    )?;
    Ok(Box::new(Machine::new(code.clone()).map_err(to_python)?))
}

#[pyclass(frozen, module = "compstat._native")]
pub struct Chain(Mutex<mcmc::Chain>);

impl Chain {
    fn with<T>(&self, action: impl FnOnce(&mut mcmc::Chain) -> T) -> PyResult<T> {
        let mut chain =
            self.0.try_lock().map_err(|_| PyRuntimeError::new_err("the chain is running"))?;
        Ok(action(&mut chain))
    }
}

#[pymethods]
impl Chain {
    #[new]
    fn new(
        value: &Bound<PyAny>,
        with_gradient: Option<&Bound<PyAny>>,
        transition: &Transition,
        start: PyReadonlyArray1<f64>,
        key: u64,
        stream: u64,
        warmup: u64,
    ) -> PyResult<Self> {
        let start = start.as_array().to_vec();
        let with_gradient =
            with_gradient.map(|f| function(f, start.len(), 1 + start.len())).transpose()?;
        let target = Target::new(function(value, start.len(), 1)?, with_gradient);
        let chain =
            mcmc::Chain::new(target, (transition.0)(), start, Draws::new(key, stream), warmup);
        Ok(Self(Mutex::new(chain.map_err(to_python)?)))
    }

    fn advance(
        &self,
        py: Python,
        mut positions: PyReadwriteArray2<f64>,
        mut statistics: PyReadwriteArray2<f64>,
        stop: &Stop,
    ) -> PyResult<()> {
        let (positions, statistics) = (positions.as_slice_mut()?, statistics.as_slice_mut()?);
        py.detach(|| self.with(|chain| chain.advance(positions, statistics, &stop.0)))?
            .map_err(to_python)
    }

    #[getter]
    fn statistics(&self) -> PyResult<Vec<&'static str>> {
        self.with(|chain| [&["log_density"], chain.transition.statistics()].concat())
    }

    #[getter]
    fn steps(&self) -> PyResult<u64> {
        self.with(|chain| chain.steps)
    }

    #[getter]
    fn evaluations(&self) -> PyResult<u64> {
        self.with(|chain| chain.target.evaluations)
    }

    #[getter]
    fn invalid(&self) -> PyResult<u64> {
        self.with(|chain| chain.target.invalid)
    }

    #[getter]
    fn last_invalid(&self) -> PyResult<Vec<f64>> {
        self.with(|chain| chain.target.last_invalid.clone())
    }

    fn tuning<'py>(
        &self,
        py: Python<'py>,
    ) -> PyResult<HashMap<&'static str, Bound<'py, PyArray1<f64>>>> {
        let settings = self.with(|chain| chain.transition.tuning())?;
        Ok(settings
            .into_iter()
            .map(|(name, values)| (name, PyArray1::from_vec(py, values)))
            .collect())
    }
}
