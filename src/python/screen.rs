//! Binds the screen.

use numpy::PyReadonlyArray1;
use pyo3::prelude::*;

use super::results::{Columns, into_columns};
use super::run::run;
use super::settings::Settings;
use super::table::Table;
use crate::design::Design;
use crate::resample::Family;
use crate::statistic::{self, Statistic};

/// A test with its options.
#[pyclass(frozen)]
struct Test {
    #[pyo3(get)]
    name: &'static str,
    statistic: Box<dyn Statistic>,
}

#[pymethods]
impl Test {
    #[new]
    fn new(name: &str) -> PyResult<Self> {
        let entry = statistic::find(name)?;
        Ok(Self {
            name: entry.name,
            statistic: (entry.build)(),
        })
    }
}

#[pyfunction]
#[pyo3(signature = (table, *, groups, blocks, tests, settings, adjust, progress))]
fn screen<'py>(
    table: PyRef<'py, Table>,
    groups: PyReadonlyArray1<'py, u32>,
    blocks: Option<PyReadonlyArray1<'py, u32>>,
    tests: Vec<PyRef<'py, Test>>,
    settings: &Settings,
    adjust: Option<&str>,
    progress: Option<Py<PyAny>>,
) -> PyResult<Columns<'py>> {
    let py = table.py();
    let blocks = blocks.map(|blocks| blocks.as_array().to_vec());
    let family = Family {
        table: &table.view()?,
        design: &Design::new(groups.as_array().to_vec(), blocks)?,
        settings: settings.core,
        backend: settings.backend,
    };
    let tests: Vec<_> = tests.iter().map(|test| test.statistic.boxed()).collect();
    let adjustment = adjust.map(str::parse).transpose()?;
    let results = run(py, settings.threads, progress.as_ref(), |control| {
        crate::screen::screen(family, &tests, adjustment, control)
    })?;
    into_columns(py, results)
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Test>()?;
    module.add_function(wrap_pyfunction!(screen, module)?)
}
