use compstat_core::random::{self, Address, Bounds, Law, Pieces};
use numpy::{
    Element, PyReadonlyArray1, PyReadonlyArray2, PyReadwriteArray1, PyReadwriteArray2,
    PyUntypedArrayMethods,
};
use pyo3::prelude::*;

use crate::error::require;

/// Key, stream and call.
pub type Call = (u64, u64, u64);

/// A shorter fill is over before another thread could use the GIL.
const WORTH_DETACHING: usize = 2048;

pub fn address((key, stream, call): Call) -> Address {
    Address { key, stream, call, attempt: 0 }
}

fn fill<T: Element + Send>(
    mut out: PyReadwriteArray1<T>,
    start: u64,
    threads: usize,
    kernel: impl Fn(u64, &mut [T]) + Sync,
) -> PyResult<()> {
    let py = out.py();
    let out = out.as_slice_mut()?;
    require(start.checked_add(out.len() as u64).is_some(), "a call has at most 2**64 elements")?;
    if out.len() < WORTH_DETACHING {
        kernel(start, out);
    } else {
        py.detach(|| {
            random::in_parallel(out, threads, |offset, part| kernel(start + offset as u64, part));
        });
    }
    Ok(())
}

#[pyfunction]
pub fn fill_words(
    call: Call,
    start: u64,
    out: PyReadwriteArray1<u64>,
    threads: usize,
) -> PyResult<()> {
    fill(out, start, threads, |start, part| random::words(&address(call), start, part))
}

#[pyfunction]
pub fn fill_uniform(
    call: Call,
    start: u64,
    out: PyReadwriteArray1<f64>,
    threads: usize,
    low: f64,
    width: f64,
) -> PyResult<()> {
    fill(out, start, threads, |start, part| {
        random::uniform(&address(call), start, part, low, width);
    })
}

#[pyfunction]
pub fn fill_normal(
    call: Call,
    start: u64,
    out: PyReadwriteArray1<f64>,
    threads: usize,
    loc: f64,
    scale: f64,
) -> PyResult<()> {
    fill(out, start, threads, |start, part| random::normal(&address(call), start, part, loc, scale))
}

#[pyfunction]
pub fn fill_exponential(
    call: Call,
    start: u64,
    out: PyReadwriteArray1<f64>,
    threads: usize,
    scale: f64,
) -> PyResult<()> {
    fill(out, start, threads, |start, part| random::exponential(&address(call), start, part, scale))
}

#[pyfunction]
#[pyo3(signature = (call, start, out, threads, largest, each=None))]
pub fn fill_integers(
    call: Call,
    start: u64,
    out: PyReadwriteArray1<u64>,
    threads: usize,
    largest: u64,
    each: Option<PyReadonlyArray1<u64>>,
) -> PyResult<()> {
    let each = each.as_ref().map(PyReadonlyArray1::as_slice).transpose()?;
    if let Some(each) = each {
        let fits = each.len() == out.len() && each.iter().all(|&most| most <= largest);
        require(fits, "each element needs a bound, and none may exceed the largest")?;
    }
    fill(out, start, threads, |first, part| {
        let own = |each: &'_ [u64]| (first - start) as usize..each.len();
        let bounds =
            each.map_or(Bounds::All(largest), |each| Bounds::Each(&each[own(each)], largest));
        random::integers(&address(call), first, part, bounds);
    })
}

#[pyfunction]
pub fn fill_permutation(
    py: Python,
    call: Call,
    start: usize,
    stop: usize,
    mut out: PyReadwriteArray2<i64>,
) -> PyResult<()> {
    let (width, out) = (out.shape()[1], out.as_slice_mut()?);
    require(stop <= out.len(), "a permutation has one step for each element")?;
    py.detach(|| random::permutation(&address(call), start, stop, out, width));
    Ok(())
}

#[pyfunction]
pub fn fill_law(
    law: &str,
    call: Call,
    site: u64,
    start: u64,
    out: PyReadwriteArray1<f64>,
    parameters: Vec<PyReadonlyArray1<f64>>,
) -> PyResult<()> {
    let given = parameters.iter().map(PyReadonlyArray1::as_slice).collect::<Result<Vec<_>, _>>()?;
    let fit = given.iter().all(|values| values.len() == 1 || values.len() == out.shape()[0]);
    let Some((law, _)) = Law::named(law).filter(|&(_, arity)| fit && arity == given.len()) else {
        return require(false, "no such law with these parameters");
    };
    fill(out, start, 1, |first, part| {
        let own = |i: usize| {
            given
                .get(i)
                .map_or(&[][..], |all| &all[((first - start) as usize).min(all.len().max(1) - 1)..])
        };
        law.fill(&address(call), site, first, part, [0, 1, 2].map(own));
    })
}

#[pyfunction]
pub fn fill_pieces(
    call: Call,
    start: u64,
    out: PyReadwriteArray1<f64>,
    threads: usize,
    table: PyReadonlyArray2<f64>,
) -> PyResult<()> {
    require(table.is_c_contiguous(), "the table is stored by rows")?;
    let (columns, table) = (table.shape()[1], table.as_slice()?);
    if columns == 4
        && let Some(pieces) = Pieces::new(table.as_chunks().0)
    {
        fill(out, start, threads, |start, part| pieces.exponential(&address(call), start, part))
    } else if columns == 6
        && let Some(pieces) = Pieces::new(table.as_chunks().0)
    {
        fill(out, start, threads, |start, part| pieces.cubic(&address(call), start, part))
    } else {
        require(false, "the table has rows of four or of six numbers")
    }
}

#[pyfunction]
pub fn alias_table(
    mut shares: PyReadwriteArray1<f64>,
    mut aliases: PyReadwriteArray1<f64>,
) -> PyResult<()> {
    require(shares.shape() == aliases.shape(), "each share needs an alias")?;
    random::alias_table(shares.as_slice_mut()?, aliases.as_slice_mut()?);
    Ok(())
}

#[pyfunction]
pub fn independence_chain(
    log_weights: PyReadonlyArray1<f64>,
    exponentials: PyReadonlyArray1<f64>,
    mut states: PyReadwriteArray1<i64>,
) -> PyResult<()> {
    random::independence_chain(
        log_weights.as_slice()?,
        exponentials.as_slice()?,
        states.as_slice_mut()?,
    );
    Ok(())
}
