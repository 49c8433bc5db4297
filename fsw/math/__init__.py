"""Linear algebra for the kernels: SIMD lanes, and the square-root information filter's updates."""
