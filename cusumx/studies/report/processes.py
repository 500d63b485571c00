"""How the studies' tables and figures name and draw each process, and describe a spec."""

from itertools import cycle
from typing import Any

from cusumx.drawing.panels import plain
from cusumx.errors import counted
from cusumx.models.distributions import Distribution
from cusumx.models.soft_model import SoftModel
from cusumx.spec.files import DataFile
from cusumx.spec.schema import Spec
from cusumx.spec.scores import NearestNeighbour

_LABELS = {"lrm": "LRM", "ctm": "CTM", "cep": "CeP", "lrm_q0": "LRM under Q0"}
_IN_WORDS = {
    "lrm": "likelihood ratio martingale",
    "ctm": "conformal test martingale",
    "cep": "conformal e-pseudomartingale",
}

# A colour, a marker and dashes. Any two differ in their marker, so they can be told apart in grey.
# The paper's three keep their hues, and differ in lightness too.
_OWN_STYLES = {
    "lrm": ("#0b3c7a", "s", "-"),
    "ctm": ("#2a9d4b", "o", "--"),
    "cep": ("#f09a2e", "D", ":"),
}
_MORE_STYLES = (
    ("#c1272d", "^", "-."),
    ("#9a7fd1", "v", (0, (6, 1.5))),
    ("#5c3a21", "P", (0, (1, 1))),
    ("#e377c2", "X", "-"),
    ("#7f7f00", "<", (0, (3, 1, 1, 1, 1, 1))),
    ("#17a2b8", ">", "--"),
    ("#666666", "h", "-."),
    ("#000000", "p", ":"),
    ("#b8860b", "d", "-"),
)

_FAMILY_NAMES = {
    "bernoulli": "Bernoulli",
    "binom": "binomial",
    "cauchy": "Cauchy",
    "expon": "exponential",
    "laplace": "Laplace",
    "lognorm": "log-normal",
    "nbinom": "negative binomial",
    "poisson": "Poisson",
    "t": "Student's t",
    "weibull_min": "Weibull",
}
_SIDES = {
    "pre": "before the change",
    "post": "after the change",
    "data.pre": "of the data before the change",
    "data.post": "of the data after the change",
}
_KEYS = {
    "n0": "the steps before the change",
    "n1": "the steps after the change",
    "arl": "the target ARL",
    "threshold": "the threshold",
    "c": "the threshold",
    "data.ramp": "the length of the ramp",
    "data.correlation": "the autocorrelation",
}
_UNSAID = (("loc", 0), ("scale", 1))  # SciPy's defaults


def labels(spec: Spec) -> dict[str, str]:
    """What a table calls each process."""
    rivals = {bet.process: bet.label for bet in spec.bets}
    return _LABELS | rivals | {detector.name: detector.name for detector in spec.detectors}


def printed_names(spec: Spec) -> dict[str, str]:
    """What a table or a figure for a paper calls each process."""
    return {
        process: "Bank of bets" if label == "bank" else label
        for process, label in labels(spec).items()
    }


def legend_name(spec: Spec, process: str) -> str:
    """What a legend calls a `process`, which is in words where a table has initials."""
    name = printed_names(spec)[process]
    if process in _IN_WORDS:
        return f"{_IN_WORDS[process].capitalize()} ({name})"
    return plain(name, 48)


def initials_explained(spec: Spec) -> str:
    """A sentence that spells out the initials of the soft model's processes."""
    parts = [f"{_LABELS[process]}: {_IN_WORDS[process]}" for process in spec.model_processes]
    return "; ".join(parts) + "." if parts else ""


def line_style(place: int) -> dict[str, Any]:
    """Matplotlib's arguments for the line in this `place` among lines that are not processes."""
    every = [*_OWN_STYLES.values(), *_MORE_STYLES]
    return _as_arguments(every[place % len(every)])


def styles(*specs: Spec) -> dict[str, dict[str, Any]]:
    """Matplotlib's arguments for the line of each process of the `specs`, with its label."""
    names = {process: legend_name(spec, process) for spec in specs for process in spec.compared}
    more = cycle(_MORE_STYLES)
    return {
        process: _as_arguments(_OWN_STYLES.get(process) or next(more)) | {"label": name}
        for process, name in names.items()
    }


def only_markers(style: dict[str, Any], **changes: Any) -> dict[str, Any]:
    """The arguments for more markers in a line's `style`, which get no entry in the legend."""
    return style | {"linestyle": "", "label": "_"} | changes


def spaced_markers(place: int, count: int) -> dict[str, Any]:
    """Arguments that mark a long line now and then, and elsewhere than the `count` - 1 others."""
    return {"markevery": (0.04 + 0.16 * place / count, 0.16)}


def _as_arguments(style: tuple[str, str, Any]) -> dict[str, Any]:
    colour, marker, dashes = style
    edge = {"markeredgecolor": "black", "markeredgewidth": 0.5}
    return {"color": colour, "marker": marker, "linestyle": dashes, "markersize": 5} | edge


def key_in_words(key: str) -> str:
    """What an axis calls a key of a spec, such as ``post.mean``. An unknown key stays as it is."""
    side, _, parameter = key.casefold().rpartition(".")
    if side in _SIDES:
        return f"the {parameter} {_SIDES[side]}"
    return _KEYS.get(key.casefold(), key)


def model_in_words(model: SoftModel) -> str:
    """The change that a soft model expects, as "from ... to ..."."""
    post = f"a mixture of {len(model.pairs)}" if model.is_mixture else _named(model.pairs[0].post)
    return f"from {_named(model.pre)} to {post}"


def setting(
    spec: Spec, has_change: bool = True, is_simulated: bool = True, change_at: int | None = None
) -> str:
    """A sentence or two that say what the streams are, and what the soft model expects."""
    model, sentences = spec.soft_model, []
    is_as_expected = model is not None and spec.data_pre == model.pre and not spec.sample
    if has_change and model:
        is_as_expected &= not model.is_mixture and spec.data_post == model.pairs[0].post
    if is_simulated:
        sentences.append(_data_in_words(spec, has_change, change_at))
    if model and not (is_as_expected and has_change and is_simulated):
        sentences.append(f"The soft model expects a change {model_in_words(model)}.")
    if isinstance(spec.score, NearestNeighbour):
        nearest = "nearest" if spec.score.k == 1 else f"{spec.score.k} nearest"
        sentences.append(f"Score: the distance to the {nearest} of {spec.train:,} training rows.")
    return plain(" ".join(sentences), 400)


def _data_in_words(spec: Spec, has_change: bool, change_at: int | None) -> str:
    when = "" if change_at is None else f" after {counted(change_at, 'observation')}"
    if spec.sample:
        return f"The data come from a given sampler{when and ', with a change' + when}."
    text = f"Data: {_named(spec.data_pre)}"
    if has_change:
        text = f"A change from {_named(spec.data_pre)} to {_named(spec.data_post)}{when}"
        text += f", spread over {spec.ramp:,} steps" if spec.ramp else ""
    text += f", with an autocorrelation of {spec.correlation:g}" if spec.correlation else ""
    return text + "."


def _named(source: Distribution | DataFile | None) -> str:
    if not isinstance(source, Distribution):
        return f"the rows of {source}"

    def shown(value: Any) -> str:
        return ", ".join(map(shown, value)) if isinstance(value, tuple) else f"{value:.4g}"

    given = [
        (key, value) for key, value in source.parameters.items() if (key, value) not in _UNSAID
    ]
    parameters = ", ".join(
        f"{key}{' = ' if len(key) == 1 else ' '}{shown(value)}" for key, value in given
    )
    name = _FAMILY_NAMES.get(source.name, source.name)
    return f"{name} ({parameters})" if parameters else name
