"""The few loops that NumPy cannot batch, compiled as `native`; see native.pyi."""
