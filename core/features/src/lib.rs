//! Empty. Its manifest says why it exists.
