"""Compiles a kernel that other kernels call, only as far as LLVM's code.

Each caller takes a copy of that, optimises it and makes machine code of it. numba would first do both for the kernel by
itself, at every level of the calls, which is over a third of the time of compiling.
"""

from typing import Any

from llvmlite import ir
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


def _keep_loops_rolled(module: Any) -> None:
    """Have LLVM unroll only loops whose count it knows. The others are short here, and unrolled they run slower."""
    hint, loops = module.add_metadata(["llvm.loop.unroll.runtime.disable"]), dict[Any, Any]()
    for function in module.functions:
        passed = set()
        for block in function.blocks:
            passed.add(block)
            for header in passed.intersection(block.terminator.operands if block.terminator.opname == "br" else ()):
                if header not in loops:
                    loops[header] = loop = ir.MDValue(module, [], name=str(len(module.metadata)))
                    loop.operands = loop, hint  # a loop's metadata starts with itself
                block.terminator.set_metadata("llvm.loop", loops[header])


class _InnerLibrary(JITCodeLibrary):  # type: ignore[misc]
    _final_module: Any

    def add_ir_module(self, module: Any) -> None:
        _keep_loops_rolled(module)
        super().add_ir_module(module)

    def _optimize_final_module(self) -> None:
        """Leave it to the callers."""

    def _finalize_final_module(self) -> None:
        """LLVM generates nothing for a function that is said to be elsewhere. Callers get the module as it was."""
        whole = self._final_module.clone()
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"
        super()._finalize_final_module()
        self._final_module = whole


class InnerCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _InnerLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)
