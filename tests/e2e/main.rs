//! The real binary, end to end. Tests that need a service are ignored; `.ci/run` runs those too.

mod chains;
mod charts;
mod cluster;
mod examples;
mod fixture;
mod kubernetes;
mod output;
mod program;
mod refresh;
mod s3;
mod sources;
mod structural_sweeps;
mod support;
mod tutorial;
