"""The text of `--help`."""

from typing import Any

from typer.core import TyperCommand


class PlainCommand(TyperCommand):
    """Shows an argument by its `metavar` alone, where typer would add its Python type."""

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return ["[OPTIONS]", *(each.metavar for each in self._parameters(ctx, "argument"))]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections = {
            "Arguments": [(each.metavar, each.get_help_record(ctx)[1]) for each in self._parameters(ctx, "argument")],
            "Options": [each.get_help_record(ctx) for each in self._parameters(ctx, "option")],
        }
        for title, rows in sections.items():
            if rows:
                with formatter.section(title):
                    formatter.write_dl(rows)

    def _parameters(self, ctx: Any, kind: str) -> list[Any]:
        return [each for each in self.get_params(ctx) if each.param_type_name == kind]


def examples(commands: list[str]) -> str:
    lines = ["\b", "Examples:", *(f"  pypsa-msep {command}" for command in commands)]  # \b keeps the line breaks
    return "\n".join(lines)
