"""What LLVM does with each function.

Numba optimises every function in full and makes machine code of it, each time with all that it
calls. Here a function that only kernels call is a *piece*, which is only simplified. The kernel
that Python calls links its pieces, and is optimised once.
"""

from typing import Any

import llvmlite.binding as llvm
from numba.core import cgutils
from numba.core.codegen import JITCodeLibrary


def _defined(module: Any) -> list[Any]:
    return [function for function in module.functions if not function.is_declaration]


class _Library(JITCodeLibrary):
    def __init__(self, codegen: Any, name: str) -> None:
        super().__init__(codegen, name)
        self.enable_object_caching()
        self._own: list[str] = []  # the function, and then its wrapper for Python

    def add_ir_module(self, ir_module: Any) -> None:
        module = llvm.parse_assembly(cgutils.normalize_ir_text(str(ir_module)))
        module.data_layout = self._codegen._data_layout
        self._own += [f.name for f in _defined(module) if f.linkage == llvm.Linkage.external]
        self._final_module.link_in(module)

    def _tidy(self) -> None:
        """Paste in what must be inlined, and simplify the function itself."""
        module, builder = self._final_module, self._codegen._pass_builder
        inlining = llvm.create_new_module_pass_manager()
        inlining.add_always_inliner_pass()
        inlining.run(module, builder())
        passes, options = self._codegen._function_pass_manager()
        passes.run(module.get_function(self._own[-1]), options)
        sweeping = llvm.create_new_module_pass_manager()
        sweeping.add_global_dead_code_eliminate_pass()
        sweeping.run(module, builder())


class _NoEngine:
    """The code generator, as seen from a library that has no machine code."""

    def __init__(self, codegen: Any) -> None:
        self.magic_tuple = codegen.magic_tuple

    def set_env(self, *_: Any) -> None:
        pass


class Piece(_Library):
    @property
    def codegen(self) -> Any:
        return _NoEngine(self._codegen)

    def get_pointer_to_function(self, _name: str) -> int:
        self._ensure_finalized()
        return 0

    def _optimize_final_module(self) -> None:
        self._tidy()
        # Numba's own functions are numbered, and another process gives a number to another one.
        for function in _defined(self._final_module):
            if function.name.startswith("_ZN5numba"):
                function.linkage = "internal"
        self._final_module.get_function(self._own[0]).linkage = "linkonce_odr"

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._shared_module, self._finalized = self._final_module, True

    def bitcode(self) -> bytes:
        return bytes(self._get_module_for_linking().as_bitcode())

    @classmethod
    def of_bitcode(cls, codegen: Any, name: str, bitcode: bytes) -> "Piece":
        piece = cls(codegen, name)
        piece._shared_module, piece._finalized = llvm.parse_bitcode(bitcode), True
        return piece


class Whole(_Library):
    """A kernel with all that it calls, and its wrapper for Python."""

    def _optimize_final_module(self) -> None:
        module, wrapper = self._final_module, self._own[-1]
        self._tidy()
        for function in _defined(module):
            if function.name != wrapper:
                function.linkage = "internal"
        passes, builder = self._codegen._module_pass_manager()
        passes.run(module, builder)

    def _get_module_for_linking(self) -> Any:
        """Nothing links it, so the cache need only name the wrapper, and loads the sooner."""
        return llvm.parse_assembly(f'define void @"{self._own[-1]}"() {{ ret void }}')
