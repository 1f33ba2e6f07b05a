"""The methods on a one-RC Thevenin model: `count`, `ckf` and `svr-ckf`."""
