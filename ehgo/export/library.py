"""`libehgo.a`. llvmlite makes the machine code, so no C compiler or ARM toolchain is needed."""

import contextlib
import functools
import hashlib
import os
import re
import struct
from collections.abc import Callable
from pathlib import Path

import llvmlite
import llvmlite.binding as llvm

import firmware_core
from ehgo.errors import InputError
from ehgo.export import lowering
from firmware_core.jit import cache_folder
from firmware_core.records import PARAMS, layout

FUNCTION = "ehgo_step"
DONE, WRONG_BUILD, FAILED = range(3)  # what it returns
STAMPED_PARAMS = layout(("build", "u8"), ("core", PARAMS))

_CORE = Path(firmware_core.__file__).parent
_OLDEST_LLVM = 20
_ARM = "thumbv7em-unknown-none-eabihf"
_ENTRY = """
define i32 @{function}(ptr noalias %params, ptr noalias %state, ptr noalias %inputs,
                       ptr noalias %outputs) nounwind {{
  %result = alloca ptr
  %exception = alloca ptr
  %build = load i64, ptr %params, align 8
  %ours = icmp eq i64 %build, {build}
  br i1 %ours, label %run, label %refuse
run:
  %core = getelementptr inbounds i8, ptr %params, i32 8
  %status = call i32 @{core}(ptr %result, ptr %exception, ptr %core, ptr %state, ptr %inputs,
                             ptr %outputs)
  %raised = icmp sgt i32 %status, 0
  %code = select i1 %raised, i32 {failed}, i32 {done}
  ret i32 %code
refuse:
  ret i32 {wrong_build}
}}
"""


@functools.cache
def build_number() -> int:
    """Fingerprint of the core's source: the same on every computer, whatever its numba."""
    digest = hashlib.sha256()
    for path in sorted(_CORE.rglob("*.py")):
        digest.update(path.read_text("utf-8").encode())
    return int.from_bytes(digest.digest()[:4], "little")


def is_compiled() -> bool:
    """Whether `library` will skip its slow part."""
    path = _cache_file("core.ll", Path(lowering.__file__))
    return path is not None and path.exists()


def library(cpu: str) -> bytes:
    """The archive for "cortex-m7" or "host"."""
    if llvm.llvm_version_info[0] < _OLDEST_LLVM:
        raise InputError("export needs numba 0.62 or later: pip install --upgrade numba")
    recipe = Path(lowering.__file__)
    ir = functools.partial(_cached, lowering.portable_ir, "core.ll", recipe)
    code = _cached(lambda: _machine_code(ir().decode(), cpu), f"{cpu}.o", recipe, Path(__file__))
    return _archive(code)


def _cache_file(name: str, *recipes: Path) -> Path | None:
    folder = cache_folder(_CORE)
    tools = f"{llvmlite.__version__} {llvm.get_process_triple()}".encode()
    digest = hashlib.sha256(tools + b"".join(map(Path.read_bytes, recipes))).hexdigest()[:12]
    return folder and folder / f"export-{digest}-{name}"


def _cached(make: Callable[[], bytes], name: str, *recipes: Path) -> bytes:
    path = _cache_file(name, *recipes)
    if path and path.exists():
        return path.read_bytes()
    made = make()
    if path:
        with contextlib.suppress(OSError):
            draft = path.with_suffix(f".{os.getpid()}")
            draft.write_bytes(made)
            draft.replace(path)
    return made


def _target(cpu: str) -> llvm.TargetMachine:
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    if cpu == "host":
        host = llvm.Target.from_triple(llvm.get_process_triple())
        return host.create_target_machine(reloc="pic", codemodel="small")
    return llvm.Target.from_triple(_ARM).create_target_machine(
        cpu=cpu, reloc="static", codemodel="small"
    )


def _machine_code(ir: str, cpu: str) -> bytes:
    machine = _target(cpu)
    entry = _ENTRY.format(
        function=FUNCTION,
        core=lowering.ENTRY,
        build=build_number(),
        done=DONE,
        wrong_build=WRONG_BUILD,
        failed=FAILED,
    )
    ir = re.sub(r"(?m)^target .*", "", ir).replace("@sqrt(", "@llvm.sqrt.f64(")  # one instruction
    module = llvm.parse_assembly(ir + entry)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    # With one way in, the optimiser drops all that served Python: exceptions and environments.
    for function in module.functions:
        function.add_function_attribute("nounwind")
        if not function.is_declaration and function.name != FUNCTION:
            function.linkage, function.name = "internal", _plain_name(function.name)
            function.add_function_attribute("optsize")
            function.add_function_attribute("minsize")

    for variable in module.global_variables:
        variable.linkage = "internal"
    tuning = llvm.create_pipeline_tuning_options(speed_level=2)
    tuning.loop_vectorization = tuning.slp_vectorization = False
    builder = llvm.create_pass_builder(machine, tuning)
    builder.getModulePassManager().run(module, builder)
    module.verify()
    return bytes(machine.emit_object(module))


def _plain_name(mangled: str) -> str:
    """For a debugger: `_ZN13firmware_core4step6reportB2v7...` is `firmware_core.step.report`."""
    parts, rest = [], mangled.removeprefix("_ZN")
    while length := re.match(r"\d+", rest):
        end = length.end() + int(length[0])
        parts.append(rest[length.end() : end])
        rest = rest[end:]
    return ".".join(parts) or mangled


def _archive(code: bytes) -> bytes:
    """In `ar`'s format: an index of the one symbol, then the one object."""

    def member(name: str, contents: bytes) -> bytes:
        header = f"{name:<16}{0:<12}{0:<6}{0:<6}{644:<8}{len(contents):<10}`\n"
        return header.encode() + contents + b"\n" * (len(contents) % 2)

    def start(place: int) -> bytes:
        return b"!<arch>\n" + member("/", struct.pack(">II", 1, place) + FUNCTION.encode() + b"\0")

    return start(len(start(0))) + member("ehgo.o/", code)
