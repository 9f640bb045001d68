"""A contract for import-linter, whose own contracts see only the top package of an outside library."""

import ast
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

from importlinter import Contract, ContractCheck, fields, output


class PublicImports(Contract):
    """Outside the `backend`, only the `public` modules of the `libraries` are imported, and no private name."""

    backend = fields.StringField()
    libraries = fields.ListField(subfield=fields.StringField())
    public = fields.ListField(subfield=fields.StringField())

    def check(self, graph, verbose):
        package = Path(find_spec(self.backend.partition(".")[0]).origin).parent
        backend = package.joinpath(*self.backend.split(".")[1:])
        faults = [
            f"{path.relative_to(package.parent)}:{line} imports {name}"
            for path in sorted(package.rglob("*.py"))
            if not path.is_relative_to(backend)
            for line, name in self.forbidden_imports(path.read_text(encoding="utf-8"))
        ]
        return ContractCheck(kept=not faults, metadata={"faults": faults})

    def render_broken_contract(self, check):
        for fault in check.metadata["faults"]:
            output.print_error(fault)

    def forbidden_imports(self, source: str) -> Iterator[tuple[int, str]]:
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                imported = [(alias.name, "") for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                imported = [(node.module or "", alias.name) for alias in node.names]
            else:
                continue
            for module, name in imported:
                is_private = module not in self.public or name.startswith("_")
                if module.partition(".")[0] in self.libraries and is_private:
                    yield node.lineno, f"{module}.{name}".rstrip(".")
