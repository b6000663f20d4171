//! Programs and Python functions, as functions of many points.

use compstat_core::program::{Batched, Point, Worker};
use compstat_core::{Error, Result};
use numpy::{PyArray1, PyArray2, PyArrayMethods};
use pyo3::exceptions::PyException;
use pyo3::prelude::*;
use pyo3::types::{PyFloat, PyTuple};

use crate::error::to_python;
use crate::program::{Program, WORTH_DETACHING};

/// The numbers that a program may touch between two looks at Ctrl-C.
const BETWEEN_LOOKS: usize = 1 << 24;

fn passed(error: PyErr) -> Error {
    Error::Callback(Box::new(error))
}

/// A function with one output, run from the thread that holds the GIL.
#[allow(clippy::large_enum_variant)] // there is only one, and a box would cost each call
pub enum Integrand<'py> {
    Native {
        py: Python<'py>,
        worker: Worker,
        work: usize,
        /// The work since other threads last had a turn.
        held: usize,
    },
    /// A function of a float, and a slower form for when it fails or returns something else.
    Floats(Bound<'py, PyAny>, Bound<'py, PyAny>),
    Other(Simulator),
}

impl<'py> Integrand<'py> {
    pub fn new(object: &Bound<'py, PyAny>, points: usize) -> PyResult<Self> {
        if let Ok(program) = object.cast::<Program>() {
            let worker = program.get().batches().worker(points).map_err(to_python)?;
            return Ok(Self::Native { py: object.py(), worker, work: program.get().work, held: 0 });
        }
        Ok(match object.cast::<PyTuple>() {
            Ok(pair) => Self::Floats(pair.get_item(0)?, pair.get_item(1)?),
            Err(_) => Self::Other(Simulator { object: object.clone().unbind(), outputs: 1 }),
        })
    }
}

impl Batched for Integrand<'_> {
    fn run(&mut self, columns: &[&[f64]], first: Point, results: &mut [f64]) -> Result<()> {
        match self {
            Self::Native { worker, work, held, .. }
                if *held + *work * results.len() < WORTH_DETACHING =>
            {
                *held += *work * results.len();
                worker.run(columns, first, results)
            }
            Self::Native { py, worker, work, held } => {
                *held = 0;
                let at_once = 1 + BETWEEN_LOOKS / *work;
                for (index, results) in results.chunks_mut(at_once).enumerate() {
                    let own = index * at_once..index * at_once + results.len();
                    let columns: Vec<_> = columns
                        .iter()
                        .map(|&c| if c.len() == 1 { c } else { &c[own.clone()] })
                        .collect();
                    py.detach(|| worker.run(&columns, first, results))?;
                    py.check_signals().map_err(passed)?;
                }
                Ok(())
            }
            Self::Floats(quick, careful) => {
                for (result, &x) in results.iter_mut().zip(columns[0]) {
                    *result = match quick.call1((x,)).map(Bound::cast_into::<PyFloat>) {
                        Ok(Ok(value)) => value.value(),
                        Err(error) if !error.is_instance_of::<PyException>(quick.py()) => {
                            return Err(passed(error));
                        }
                        _ => {
                            careful.call1((x,)).and_then(|value| value.extract()).map_err(passed)?
                        }
                    };
                }
                Ok(())
            }
            Self::Other(simulator) => simulator.run(columns, first, results),
        }
    }
}

/// A Python object with the `simulate` method of a program.
pub struct Simulator {
    pub object: Py<PyAny>,
    pub outputs: usize,
}

impl Batched for Simulator {
    fn run(&mut self, columns: &[&[f64]], first: Point, results: &mut [f64]) -> Result<()> {
        Python::attach(|py| -> PyResult<()> {
            let count = results.len() / self.outputs;
            let columns: Vec<_> = columns.iter().map(|c| PyArray1::from_slice(py, c)).collect();
            let out = PyArray2::<f64>::zeros(py, [count, self.outputs], false);
            let call = (first.call.key, first.call.stream, first.call.call);
            self.object.call_method1(py, "simulate", (call, first.element, columns, &out))?;
            results.iter_mut().zip(out.readonly().as_array().t()).for_each(|(to, x)| *to = *x);
            Ok(())
        })
        .map_err(passed)
    }
}
