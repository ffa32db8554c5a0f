"""Writes reference.md from the docstrings: `python docs/write_reference.py`."""

import inspect
import re
from dataclasses import is_dataclass
from pathlib import Path

import dfm_engine
from flows import load_fit, nowcast
from flows.backfill import backfill
from flows.daily import daily
from flows.notebook import Nowcast
from flows.selection import select

PAGE = Path(__file__).with_name("reference.md")
HEAD = """# Python reference

This page is written from the docstrings, which `help` shows too. [Python](python.md) is the
introduction. `Nowcast` is what `flows.nowcast` returns, and the other classes are in `dfm_engine`.
"""
CLASSES = ("DFM", "Fit", "Posterior", "Draws", "Validation", "DataWarning", "ConvergenceWarning")


def public() -> dict[str, object]:
    """Every public class, method, property and function, by its name."""
    found = {}
    for name in (*CLASSES, *sorted(set(dfm_engine.__all__) - set(CLASSES))):
        found[name] = owner = getattr(dfm_engine, name)
        fields = getattr(owner, "__dataclass_fields__", ()) if is_dataclass(owner) else ()
        members = (key for key in vars(owner) if not key.startswith("_") and key not in fields)
        found |= {f"{name}.{key}": getattr(owner, key) for key in members}
    flows = {
        f"{flow.fn.__module__}.{flow.fn.__name__}": flow.fn for flow in (daily, backfill, select)
    }
    result = {"Nowcast": Nowcast, "Nowcast.news": Nowcast.news, "Nowcast.report": Nowcast.report}
    return {"flows.nowcast": nowcast} | result | found | flows | {"flows.load_fit": load_fit}


def call(name: str, function) -> str:
    """Without the annotations, which the text puts in words."""
    signature = inspect.signature(function)
    bare = [one.replace(annotation=one.empty) for one in signature.parameters.values()]
    bare = [one for one in bare if one.name != "self"]
    text = str(signature.replace(parameters=bare, return_annotation=signature.empty))
    return name + re.sub(r"<function .*? at 0x\w+>", "...", text)


def entry(name: str, thing: object) -> str:
    text = inspect.getdoc(thing).replace("  # doctest: +SKIP", "")
    text = re.sub(
        r"The settings:\n.*", "[The model](model.md#settings) lists the settings.", text, flags=re.S
    )
    text = re.sub(r"(?m)^>>> .*(\n.+)*", lambda example: f"```pycon\n{example[0]}\n```", text)
    is_member = name.count(".") == 1 and name[0].isupper()
    if inspect.isfunction(thing) or inspect.ismethod(thing):
        text = f"`{call(name.rpartition('.')[2], thing)}`\n\n{text}"
    return f"{'###' if is_member else '##'} {name}\n\n{text}\n"


def page() -> str:
    return "\n".join([HEAD, *(entry(*item) for item in public().items())])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
