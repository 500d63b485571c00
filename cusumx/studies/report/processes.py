"""How the studies' tables and figures name and colour each process, and name a spec."""

from collections.abc import Collection
from itertools import cycle

from cusumx.drawing.panels import plain
from cusumx.spec.schema import Spec

_LABELS = {"lrm": "LRM", "ctm": "CTM", "cep": "CeP", "lrm_q0": "LRM under Q0"}
_OWN_COLOURS = {"lrm": "tab:blue", "cep": "tab:orange", "ctm": "tab:green"}  # in order of drawing
_MORE_COLOURS = ("tab:red", "tab:purple", "tab:brown", "tab:pink", "tab:olive", "tab:cyan", "0.4")


def labels(spec: Spec) -> dict[str, str]:
    """What a person calls each process."""
    return _LABELS | {bet.process: bet.label for bet in spec.bets}


def colours(processes: Collection[str]) -> dict[str, str]:
    """Each process's colour, in the order of drawing."""
    own = {process: colour for process, colour in _OWN_COLOURS.items() if process in processes}
    others = [process for process in processes if process not in own]
    return own | dict(zip(others, cycle(_MORE_COLOURS)))


def change_title(spec: Spec, longest: int = 110, simulated: bool = True) -> str:
    """The spec's name and soft model, and on a second line its data if they differ."""
    model = spec.model
    post = f"a mixture of {len(model.pairs)}" if model.is_mixture else model.pairs[0].post
    title = plain(f"{spec.name}: {model.pre} → {post}", longest)
    data = []
    if spec.sample:
        data.append("your own")
    elif (spec.data_pre, spec.data_post) != (model.pre, model.pairs[0].post):
        data.append(f"{spec.data_pre} → {spec.data_post}" if spec.data_post else f"{spec.data_pre}")
    if spec.ramp:
        data.append(f"a ramp of {spec.ramp:,}")
    if spec.correlation:
        data.append(f"a correlation of {spec.correlation:g}")
    if simulated and data:
        title += "\n" + plain(f"data: {', '.join(data)}", longest)
    return title
