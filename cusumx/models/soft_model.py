"""A soft model: one pair, or a mixture of pairs that bet on one stream of p-values."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from cusumx.core.arrays import Floats
from cusumx.core.bank import Bank
from cusumx.core.fork import NO_FORK, Fork
from cusumx.core.mix import Mix
from cusumx.core.p_values import p_values
from cusumx.core.procedures import Procedure
from cusumx.core.processes import log_e_product, log_e_values
from cusumx.errors import InputError
from cusumx.models.discrete import cells
from cusumx.models.distributions import Categorical, Distribution
from cusumx.models.families import make_pair, show_support

Combine = Literal["statistics", "martingales"]

PROCESSES = ("lrm", "ctm", "cep")


class SoftModel(Mix):
    """Q0 and one or more Q1. Log bets are laid out as (component, stream, time) throughout."""

    def __init__(
        self,
        pre: Distribution,
        posts: Sequence[Distribution],
        weights: Sequence[float],
        combine: Combine = "statistics",
    ) -> None:
        self.pre = pre
        self.pairs = [make_pair(pre, post) for post in posts]
        self.given_weights = tuple(weights)
        self.weights = np.array(weights, float) / sum(weights)
        self.is_mixture = len(posts) > 1
        self.pooled = self.is_mixture and combine == "martingales"
        # An average of CePs has no guarantee, as they are not martingales.
        self.processes = PROCESSES[:2] if self.is_mixture else PROCESSES
        self._signs = self._shared_order() if self.is_mixture else np.ones(1)

    def log_ratios(self, z: Floats) -> Floats:
        """The LRM's log bets."""
        return _stacked([pair.log_ratio(z) for pair in self.pairs])

    def scores(self, log_ratios: Floats) -> Floats:
        """Nonconformity scores that order observations as every component does, or reverses."""
        if not self.is_mixture:
            return log_ratios[0]
        return np.sum([sign * part for sign, part in zip(self._signs, log_ratios, strict=True)], 0)

    def log_bets(self, p: Floats) -> Floats:
        """The CTM's log bets."""
        parts = zip(self.pairs, self._signs, strict=True)
        return _stacked([pair.log_bet(p if sign > 0 else 1 - p) for pair, sign in parts])

    def play(
        self,
        z: Floats,
        tau: Floats,
        scores: Floats | None = None,
        only_ends: bool = False,
        fork: Fork = NO_FORK,
    ) -> tuple[Floats, dict[str, Floats]]:
        """The p-values of streams `z`, one a row, and each process's log bets.

        The p-values rank the likelihood ratios, unless other `scores` are given. If `only_ends` of
        the processes are wanted, the CeP's bets come multiplied together. With a `fork`, each row
        holds two streams.
        """
        log_ratios = self.log_ratios(z)
        p = p_values(self.scores(log_ratios) if scores is None else scores, tau, fork)
        bets = {"lrm": log_ratios, "ctm": self.log_bets(p)}
        if "cep" in self.processes:
            bets["cep"] = log_e_product(log_ratios) if only_ends else log_e_values(log_ratios, fork)
        return p, bets

    def bank(self, procedure: Procedure) -> Bank:
        """The CTM's bets as a table."""
        jumps = None
        if self.pre.discrete:
            parts = zip(self.pairs, self._signs, strict=True)
            jumps = np.concatenate(
                [p.steps.edges if s > 0 else 1 - p.steps.edges for p, s in parts]
            )
        return Bank.tabulate(
            self.log_bets, self.weights, procedure, pooled=self.pooled, jumps=jumps
        )

    def outside(self, z: Floats) -> NDArray[np.bool_]:
        """Which of `z` the model cannot give, and so cannot score."""
        low, high = self.pre.support
        outside = (z < low) | (z > high)
        if self.pre.discrete:
            origin = self.pairs[0].landmarks()[0]
            outside |= np.floor(z - origin) != z - origin
        return outside

    def refusal(self, values: Floats) -> tuple[int, str] | None:
        """The place of the first value that the model cannot give, and a message."""
        with np.errstate(invalid="ignore"):
            outside = np.flatnonzero(self.outside(values) & ~np.isnan(values))
        if not len(outside):
            return None
        support = ("whole numbers, " if self.pre.discrete else "") + show_support(self.pre)
        return int(outside[0]), (
            f"{values[outside[0]]:g} is outside the soft model's support ({support}); "
            "choose a spec that covers the data"
        )

    def check_covers(self, data: Distribution) -> None:
        """Refuse a distribution that gives values which the model cannot score."""
        if self.pre.discrete and not data.discrete:
            raise InputError(
                f"{data} is continuous, so outside the support of the discrete {self.pre}; "
                "choose discrete data or a continuous soft model"
            )
        ends = np.array(data.support)
        inside = cells(data)[0] if data.discrete and not isinstance(data, Categorical) else ends
        if self.outside(ends).any() or self.outside(inside).any():
            raise InputError(
                f"{data} gives values ({show_support(data)}) outside the soft model's support "
                f"({show_support(self.pre)}); choose a soft model that covers the data"
            )

    def _shared_order(self) -> Floats:
        """+1 for components that rank observations as the first does, −1 for the reverse.

        Martingales on different rankings live in different filtrations, and their average has no
        guarantee, so any other mixture is refused.
        """
        z = np.unique(np.concatenate([pair.landmarks() for pair in self.pairs]))
        ratios = self.log_ratios(z[:: len(z) // 20_000 + 1])
        ends = ratios[:, ratios[0] == ratios[0].max()], ratios[:, ratios[0] == ratios[0].min()]
        signs = np.where(ends[0].mean(axis=1) >= ends[1].mean(axis=1), 1.0, -1.0)
        aligned = signs[:, None] * ratios
        aligned = aligned[:, np.argsort(aligned.sum(axis=0))]
        slips = np.maximum.accumulate(aligned, axis=1) - aligned > 1e-8 * (1 + np.abs(aligned))
        if slips.any():
            other = self.pairs[max(1, int(slips.any(axis=1).argmax()))].post
            raise InputError(
                f"{self.pairs[0].post} and {other} rank observations differently, so they do not "
                "share one p-value stream and their average has no guarantee; use two specs"
            )
        return signs


def _stacked(parts: list[Floats]) -> Floats:
    return parts[0][None] if len(parts) == 1 else np.stack(parts)
