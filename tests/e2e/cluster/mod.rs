//! Clusters of real processes, and what is done to them.

mod commands;
mod faults;
mod process;
mod programs;
mod s3;
mod security;
mod site;
