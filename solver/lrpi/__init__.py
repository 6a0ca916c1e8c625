"""The meshless local Petrov-Galerkin discretisation, with radial point interpolation."""
