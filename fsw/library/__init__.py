"""The flight library's C interface, as kernels around the step. `navloop build` compiles them for a processor."""
