//! What the models of trade between places share: an accelerated iteration, and the products with
//! a matrix of all pairs of places, in which most of its time goes.

pub(crate) mod aligned;
pub(crate) mod anderson;
pub(crate) mod panels;
