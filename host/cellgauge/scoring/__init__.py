"""Running gauges over logs, and scoring their answers against the truth."""
