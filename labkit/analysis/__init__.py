"""Pure functions that turn raw readings into results."""
