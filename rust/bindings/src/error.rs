//! The one mapping from the core's errors to Python's exceptions.

use compstat_core::Error;
use pyo3::exceptions::{PyKeyboardInterrupt, PyMemoryError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;

pyo3::import_exception!(compstat.reference.program, RaisingPathError);

pub fn to_python(error: Error) -> PyErr {
    match error {
        Error::Invalid(message) => PyValueError::new_err(message),
        Error::OutOfMemory(_) => PyMemoryError::new_err(error.to_string()),
        Error::RaisingPath { input, element } => RaisingPathError::new_err((input, element)),
        Error::Stopped => PyKeyboardInterrupt::new_err(()),
        Error::Callback(error) => match error.downcast::<PyErr>() {
            Ok(original) => *original,
            Err(other) => PyRuntimeError::new_err(other.to_string()),
        },
    }
}

pub fn require(holds: bool, message: &str) -> PyResult<()> {
    Error::require(holds, message).map_err(to_python)
}
