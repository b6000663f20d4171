use compstat_core::integrate::{self, Axis, Goal, Outcome, Rule, Segment};
use numpy::{PyReadonlyArray1, PyReadwriteArray1, PyReadwriteArray2, PyUntypedArrayMethods};
use pyo3::prelude::*;

use crate::batched::Integrand;
use crate::error::{require, to_python};

type Reported = (f64, f64, f64, usize, &'static str, Vec<f64>);

fn reported(outcome: compstat_core::Result<Outcome>) -> PyResult<Reported> {
    let Outcome { value, error, size, evaluations, reason, place } = outcome.map_err(to_python)?;
    Ok((value, error, size, evaluations, reason, place))
}

fn as_goal((tol, abs_tol, max_evaluations): (f64, f64, usize)) -> Goal {
    Goal { tol, abs_tol, max_evaluations }
}

#[pyfunction]
pub fn quadrature(
    function: &Bound<PyAny>,
    rule: PyReadonlyArray1<f64>,
    segments: Vec<(f64, f64, bool, bool, f64, f64)>,
    horizon: (f64, f64),
    goal: (f64, f64, usize),
) -> PyResult<Reported> {
    let rule = Rule::new(rule.as_slice()?).map_err(to_python)?;
    let segment = |(low, high, below, above, anchor, scale)| Segment {
        low,
        high,
        open: [below, above],
        anchor,
        scale,
    };
    let segments: Vec<_> = segments.into_iter().map(segment).collect();
    let function = &mut Integrand::new(function, 96)?;
    reported(integrate::quadrature(function, &rule, &segments, horizon.into(), as_goal(goal)))
}

#[pyfunction]
pub fn cubature(
    function: &Bound<PyAny>,
    rule: PyReadonlyArray1<f64>,
    axes: Vec<(f64, f64, f64, f64)>,
    goal: (f64, f64, usize),
) -> PyResult<Reported> {
    let rule = Rule::new(rule.as_slice()?).map_err(to_python)?;
    let axis = |(low, high, center, scale)| Axis { low, high, center, scale };
    let axes: Vec<_> = axes.into_iter().map(axis).collect();
    reported(integrate::cubature(&mut Integrand::new(function, 512)?, &rule, &axes, as_goal(goal)))
}

#[pyfunction]
pub fn moments(
    py: Python,
    mut rows: PyReadwriteArray2<f64>,
    center: Option<PyReadonlyArray1<f64>>,
    mut out: PyReadwriteArray2<f64>,
) -> PyResult<()> {
    let width = rows.shape()[1];
    require(rows.is_c_contiguous() && out.shape()[0] == width, "out has a row for each column")?;
    let center = center.as_ref().map(PyReadonlyArray1::as_slice).transpose()?;
    let (rows, out) = (rows.as_slice_mut()?, out.as_slice_mut()?);
    py.detach(|| integrate::moments(rows, width, center, out)).map_err(to_python)
}

#[pyfunction]
pub fn inclusion(
    py: Python,
    chances: PyReadonlyArray1<f64>,
    successes: usize,
    mut out: PyReadwriteArray1<f64>,
) -> PyResult<()> {
    let (chances, out) = (chances.as_slice()?, out.as_slice_mut()?);
    require(chances.len() == out.len() && successes <= out.len(), "out must fit the chances")?;
    py.detach(|| integrate::inclusion(chances, successes, out));
    Ok(())
}
