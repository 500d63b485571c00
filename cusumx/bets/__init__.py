"""Rival conformal martingales, which bet on the same p-values as the CTM. One file a bet."""

from cusumx.bets.bank import DetectorsBank
from cusumx.bets.bayes_kelly import BayesKelly as BayesKelly
from cusumx.bets.bet import Bet as Bet
from cusumx.bets.histogram import Histogram
from cusumx.bets.jumper import Jumper
from cusumx.bets.sleeper_drifter import SleeperDrifter, VovkSleeperDrifter
from cusumx.bets.sleeper_stayer import SleeperStayer

NAMED: tuple[type[Bet], ...] = (
    Jumper,
    SleeperStayer,
    SleeperDrifter,
    VovkSleeperDrifter,
    DetectorsBank,
    Histogram,
    BayesKelly,
)
