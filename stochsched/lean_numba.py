"""Numba's compiler, with the work left out that these kernels do not need.

Numba hands a named tuple from function to function as all its numbers, of which there may be hundreds, and it
optimises every function twice and makes machine code of it, even if it is only ever inlined.
"""

from collections.abc import Callable
from types import FunctionType, SimpleNamespace
from typing import Any

from llvmlite.binding import Linkage
from llvmlite.ir import LiteralStructType
from numba.core import cgutils, ir, types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typeconv import Conversion
from numba.core.typed_passes import NativeLowering
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_cast, lower_getattr_generic, models, register_model

MOST_COPIED_FIELDS = 6


class Address(types.Type):
    """Where a large named tuple lies. Inner functions get this in its place, and can read its fields by name."""

    def __init__(self, whole: Any) -> None:
        self.whole = whole
        super().__init__(f"address({whole})")

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if other == self.whole else None

    def can_convert_to(self, context: Any, other: Any) -> Any:
        return self.can_convert_from(context, other)


def by_address(kind: Any) -> Any:
    return Address(kind) if isinstance(kind, types.BaseNamedTuple) and len(kind) > MOST_COPIED_FIELDS else kind


def by_value(kind: Any) -> Any:
    return kind.whole if isinstance(kind, Address) else kind


def take_arguments(compiled: Any, passed: Callable[[Any], Any]) -> None:
    """Say how other kernels pass arguments to this one. Numba would also compile it anew for each constant."""
    template = compiled.get_call_template
    compiled.get_call_template = lambda given, named: template([passed(types.unliteral(k)) for k in given], named)


@register_model(Address)
class _AddressModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Address) -> None:
        super().__init__(manager, kind, manager.lookup(kind.whole).get_value_type().as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    key = Address

    def generic_resolve(self, kind: Address, name: str) -> Any:  # type: ignore[override]
        return by_address(kind.whole[kind.whole.fields.index(name)]) if name in kind.whole.fields else None


@lower_getattr_generic(Address)
def _read_field(context: Any, builder: Any, kind: Address, address: Any, name: str) -> Any:
    index = kind.whole.fields.index(name)
    field = cgutils.gep_inbounds(builder, address, 0, index)
    return field if isinstance(by_address(kind.whole[index]), Address) else builder.load(field)


@lower_cast(Address, types.BaseNamedTuple)
def _read_whole(context: Any, builder: Any, source: Any, target: Any, address: Any) -> Any:
    return builder.load(address)


@lower_cast(types.BaseNamedTuple, Address)
def _store_whole(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    """It is stored once, where it is made, and not at each call in a loop."""
    if not hasattr(value, "address"):
        value.address = cgutils.alloca_once(builder, value.type)
        with builder.goto_block(value.parent):
            builder.store(value, value.address)
    return value.address


class _Lower(Lower):
    def pre_lower(self) -> None:
        """Nothing writes to a named tuple, so its fields may be read once for a whole loop."""
        super().pre_lower()
        for argument in self.call_conv.get_arguments(self.function):
            if isinstance(fields := getattr(argument.type, "pointee", None), LiteralStructType):
                argument.add_attribute("noalias")
                argument.attributes.dereferenceable = self.context.get_abi_sizeof(fields)
                argument.attributes.align = self.context.get_abi_alignment(fields)

    def _find_singly_assigned_variable(self) -> None:
        """An argument needs no place on the stack, from which every use would copy it."""
        super()._find_singly_assigned_variable()
        assignments = [step for block in self.blocks.values() for step in block.find_insts(ir.Assign)]
        arguments = {step.target.name for step in assignments if isinstance(step.value, ir.Arg)}
        changed = {step.target.name for step in assignments if not isinstance(step.value, ir.Arg)}
        self._singly_assigned_vars |= arguments - changed


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(NativeLowering):
    _name = "stochsched_lowering"
    lowering_class = _Lower


class _Whole(JITCodeLibrary):
    """A kernel with all that it calls. It is optimised once, as there are no counts of references to prune."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes, builder = self._codegen._function_pass_manager(opt=1)
                passes.run(function, builder)

    def finalize(self) -> None:
        self.own = {variable.name for variable in self._final_module.global_variables}  # before others are linked in
        super().finalize()

    def _optimize_final_module(self) -> None:
        for variable in self._final_module.global_variables:
            # Unless these are dropped, loading the kernel imports each of Numba's modules that it drew on.
            if variable.linkage == Linkage.common and variable.name not in self.own:
                variable.linkage = Linkage.internal
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _Part(_Whole):
    """An inner function. It is optimised, and turned into machine code, only within the kernels that call it."""

    codegen = SimpleNamespace(set_env=lambda *arguments: None)  # there is no machine code to tell of its globals

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class LeanCompiler(Compiler):
    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [(_Lowering if step is NativeLowering else step, about) for step, about in pipeline.passes]
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, function: FunctionType) -> Any:
        kind = _Part if self.state.flags.no_cpython_wrapper else _Whole
        self.state.library = kind(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)
