"""Reading the parameters of predation from an SMS key run."""

import re
from typing import NamedTuple

import numpy as np

from mse.arrays import Array
from mse.errors import InputError

from .files import CommentedBlocks, read_columns
from .key_run import KeyRun

_FLAT, _LOGNORMAL, _REGRESSED = 0, 1, 4
_REPRESENTED = {
    "option simple.ALK": (0,),
    "option size.select.model": (2, 3),
    "(use.overlap)": (0,),
}


class Predation(NamedTuple):
    """This holds the parameters that say how suitable each prey is as food for each predator.

    The first axis of each array is the predator. Unless stated, a second is the prey stock.
    """

    vulnerability: Array
    overlap: Array
    """The overlap of predator and prey, by (predator, season, other food and then each stock)."""
    window: Array
    """The limits on prey size: two lines in ln(predator weight) bound ln(predator / prey weight).

    The axes are (predator, stock, lower or upper, intercept or slope).
    """
    largest_prey: Array
    """The weight of the largest prey, as a share of the predator's."""
    preference: Array
    """The preference for prey size, which is normal in ln(predator / prey weight).

    The second axis has its mean, the mean's slope in ln(predator weight), and its SD, which may be
    inf.
    """
    other_food: Array
    other_food_slope: Array
    other_food_weight: Array
    """The predator weight at which there is just `other_food`."""
    on_mean_numbers: bool
    """Whether predation depends on a season's mean numbers, and not on those at its start."""


def read_predation(run: KeyRun) -> Predation:
    """Read a key run's predation parameters, and refuse options that cannot be represented."""
    folder, options = run.folder, run.options
    predators, stocks = sum(species.predator for species in run.species), len(run.stocks)
    for words, allowed in _REPRESENTED.items():
        if (value := options.option(words, default=allowed[0])) not in allowed:
            problem = f"a run with {words.strip('()')} = {value:g} cannot be represented."
            raise InputError(problem, file=options.path)
    models = options.option("option size.selection", predators)
    for model in set(models) - {_FLAT, _LOGNORMAL, _REGRESSED}:
        raise InputError(f"size.selection = {model:g} cannot be represented.", file=options.path)
    fitted = CommentedBlocks(folder.need("sms.par", "the fitted parameters in full"))
    overlap = CommentedBlocks(
        folder.need("season_overlap.out", "the seasonal overlap of predators and prey")
    )
    slopes, weights = _other_food_sizes(run, fitted, predators)
    return Predation(
        _vulnerability(run, fitted, predators),
        _unrounded(
            overlap.numbers(predators, run.seasons, stocks + 1), fitted.after("season_overlap")
        ),
        _window(run, models),
        options.option("max.prey.pred.size.fac", predators),
        _preference(run, models),
        CommentedBlocks(folder.need("other_food.in", "each predator's other food")).numbers(
            predators
        ),
        slopes,
        weights,
        bool(options.option("option use.Nbar", default=0)),
    )


def _vulnerability(run: KeyRun, fitted: CommentedBlocks, predators: int) -> Array:
    path = run.folder.need("vulnerab.out", "who eats whom")
    table = read_columns(path, ("Pred.no", "Prey.no", "vulnerability"))
    printed, full = table["vulnerability"].to_numpy(), fitted.after("vulnera:")
    if full is not None and full.shape == printed.shape and np.allclose(full, printed, rtol=1e-3):
        printed = full
    rows = table["Pred.no"].to_numpy(int) - 1
    columns = table["Prey.no"].to_numpy(int) - 1 - (len(run.species) - len(run.stocks))
    vulnerability = np.zeros((predators, len(run.stocks)))
    if ((rows < 0) | (rows >= predators) | (columns < 0) | (columns >= len(run.stocks))).any():
        raise InputError("it names species that the run lacks. Use one run's files.", file=path)
    vulnerability[rows, columns] = printed
    return vulnerability


def _unrounded(printed: Array, full: Array | None) -> Array:
    """Values that were printed to three digits, with those that were fitted put back in full."""
    values = printed.copy()
    for value in () if full is None else full:
        values[(printed == float(f"{value:.3g}")) & (printed != 1)] = value
    return values


def _window(run: KeyRun, models: Array) -> Array:
    shape = len(models), len(run.stocks)
    window = np.zeros((*shape, 2, 2))
    window[..., 0] = -np.inf, np.inf
    if _FLAT in models or run.folder.find("min_max_size_pref.out"):
        path = run.folder.need("min_max_size_pref.out", "the sizes that each predator eats")
        ratios = CommentedBlocks(path).numbers(2, *shape)
        window[..., 0] = np.moveaxis(np.log(np.maximum(ratios, 1e-300)), 0, -1)
    if _REGRESSED in models:
        path = run.folder.need("pred_prey_size_range_param.in", "the sizes that predators eat")
        lines = np.moveaxis(CommentedBlocks(path).numbers(2, 2, *shape), (0, 1), (2, 3))
        window[models == _REGRESSED] = lines[models == _REGRESSED]
    return window


def _preference(run: KeyRun, models: Array) -> Array:
    preference = np.tile([0, 0, np.inf], (len(models), 1))
    if _LOGNORMAL in models:
        path = run.folder.need("size_pref.out", "the predators' preferred sizes")
        table = read_columns(path, ("size.ratio", "size.var"))
        if len(table) != len(models):
            raise InputError(
                "it does not have exactly one row for each predator. Copy it again.", file=path
            )
        slope = table.get("pref.size.ratio.correction", 0 * table["size.var"])
        lognormal = np.array([table["size.ratio"], slope, np.sqrt(table["size.var"])]).T
        preference[models == _LOGNORMAL] = lognormal[models == _LOGNORMAL]
    return preference


def _other_food_sizes(run: KeyRun, fitted: CommentedBlocks, predators: int) -> tuple[Array, Array]:
    """Read how the suitability of other food changes with each predator's size.

    Return the slopes, and the weights of the smallest predators whose stomachs were sampled.
    """
    slopes, weights = np.zeros(predators), np.ones(predators)
    sized = np.flatnonzero(run.options.option("size.other.food.suit", predators, default=0))
    if not len(sized):
        return slopes, weights
    slopes[sized] = fitted.option("other_suit_slope", len(sized))
    sampled = CommentedBlocks(
        run.folder.need("stom_pred_length_at_sizecl.in", "the predators' lengths")
    )
    relations = CommentedBlocks(run.folder.need("length_weight_relations.in", "weight at length"))
    for place in sized:
        all_lengths = (
            value
            for comment, block in sampled.blocks
            if re.search(rf"no: *{place + 1}\b", comment)
            for value in block
        )
        if not (lengths := [length for length in all_lengths if length > 0]):
            problem = f"it has no lengths for {run.species[place].name}. Copy the whole file."
            raise InputError(problem, file=sampled.path)
        a, b = relations.numbers(predators, 2)[place]
        weights[place] = a * int(min(lengths)) ** b
    return slopes, weights
