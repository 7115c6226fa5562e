"""The default sampler, which integrates out every Gaussian effect. docs/sampler.md explains it."""
