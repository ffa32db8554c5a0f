"""What every command does beyond Typer's own."""

import sys
from typing import Any

from typer.core import TyperCommand

from flows.errors import stops_unmasked


class Command(TyperCommand):
    def invoke(self, ctx: Any) -> Any:
        with stops_unmasked():
            return super().invoke(ctx)

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Two values for one flag only get a warning, since scripts rely on the last winning."""
        given = self._parsed(ctx, args)[2]
        for option in dict.fromkeys(given):
            if given.count(option) > 1 and not option.multiple:
                # The parser keeps only the last value, so it is shown ever more of the line.
                starts = (self._parsed(ctx, args[: end + 1])[0] for end in range(len(args)))
                if len({values[option.name] for values in starts if option.name in values}) > 1:
                    flags = " or ".join([*option.opts, *option.secondary_opts])
                    remedy = (
                        "Join them with commas" if "," in (option.metavar or "") else "Keep one"
                    )
                    said = f"Warning: {flags} is given twice, and only the last counts. {remedy}."
                    print(said, file=sys.stderr)
        return super().parse_args(ctx, args)

    def _parsed(self, ctx: Any, args: list[str]) -> Any:
        """The values, the leftovers and the options in order. Other faults are left for later."""
        was_resilient, ctx.resilient_parsing = ctx.resilient_parsing, True
        try:
            return self.make_parser(ctx).parse_args(list(args))
        finally:
            ctx.resilient_parsing = was_resilient
