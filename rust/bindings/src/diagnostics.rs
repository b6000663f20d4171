use compstat_core::diagnostics::Convergence;
use numpy::{PyArray2, PyReadonlyArray3};
use pyo3::prelude::*;

#[pyfunction]
pub fn convergence<'py>(
    py: Python<'py>,
    draws: PyReadonlyArray3<f64>,
) -> Bound<'py, PyArray2<f64>> {
    let draws = draws.as_array();
    let (chains, length, _) = draws.dim();
    let rows: Vec<[f64; 4]> = py.detach(|| {
        let mut convergence = Convergence::new(chains, length);
        let quantities = draws.axis_iter(numpy::ndarray::Axis(2));
        quantities.map(|x| convergence.diagnose(&x.iter().copied().collect::<Vec<_>>())).collect()
    });
    PyArray2::from_owned_array(py, rows.into())
}
