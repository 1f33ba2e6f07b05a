"""Fitting `fused`: its circuit, then its sigma."""
