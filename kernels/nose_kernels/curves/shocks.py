"""The move within a tile: lift at most one shock, and put at most one back, at any of its free points.

Of a tile's k shocks, each is lifted with the chance 1 / (k + 1), and so is none. Given what is left, the draw is a
Gibbs step among the sets that could have left it, each in proportion to its posterior times that chance. Only a few
kinds are on offer: the lifted one, and others at random. A change that would come too near another is refused.
"""

from typing import Any

import warp as wp
from warp import float64 as real

from nose_kernels.curves.layout import (
    BEND,
    CHANCE,
    CHANGES,
    DRIFT,
    FAMILIES,
    JUMP,
    LURCH,
    NOISE_SD,
    OFFERS,
    WILD,
    Problem,
    State,
)
from nose_kernels.randomness import fold, high_below, uniform

from .chains import Chains, Dynamics, has_a_shock, item, kind_at, loudness_at, lurching, set_kind
from .passes import Smoothed, smoothed_of
from .vectors import (  # noqa: F401
    HALVES,
    ONES,
    WIDTH,
    ZEROS,
    Vector,
    add,
    div,
    exponentials,
    larger,
    mul,
    roots,
    sub,
    where_positive,
)

Wholes: Any = wp.types.vector(WIDTH, int)
Keys: Any = wp.types.vector(WIDTH, wp.uint64)
Counts: Any = wp.types.matrix((WIDTH, FAMILIES), int)  # of each family's shocks
Offers: Any = wp.types.matrix((WIDTH, OFFERS), int)


@wp.struct
class Lifted:
    place: Wholes
    kind: Wholes  # 0 for none
    left: Wholes  # how many shocks the tile still has


@wp.struct
class Weight:
    """Of a shock of one kind at one point: factor * exp(exponent). The factor then becomes the running sum of them."""

    exponent: Vector
    factor: Vector


@wp.struct
class Offer:
    """A kind for each chain."""

    jump: Vector
    bend: Vector
    wild: Vector
    lurch: Vector
    is_a_change: Vector
    odds: Vector  # of putting it at a given point, against putting none


@wp.func(inline=True)
def _weights_of(state: State):  # type: ignore[no-untyped-def]
    return wp.array(ptr=state.weights.ptr, shape=(0,), dtype=Weight)


@wp.func(inline=True)
def count_shocks(problem: Problem, chains: Chains) -> Counts:
    counts = Counts()
    t = int(0)
    while t < chains.length:
        if has_a_shock(chains, t):
            for chain in range(WIDTH):
                kind = kind_at(chains, chain, t)
                counts[chain, problem.families[kind]] += int(kind != 0)
        t += 1
    return counts


@wp.func(inline=True)
def lift(problem: Problem, chains: Chains, counts: wp.ref[Counts], start: int, end: int, keys: Keys) -> Lifted:
    """Each shock in turn replaces the choice so far, by its share of the choices so far."""
    lifted = Lifted()
    t = int(start)
    while t < end:
        if has_a_shock(chains, t):
            for chain in range(WIDTH):
                kind = kind_at(chains, chain, t)
                if kind != 0:
                    lifted.left[chain] = lifted.left[chain] + 1
                    if high_below(fold(keys[chain], t), 1 + lifted.left[chain]) == 0:
                        lifted.place[chain] = t
                        lifted.kind[chain] = kind
        t += 1
    for chain in range(WIDTH):
        kind = lifted.kind[chain]
        if kind != 0:
            set_kind(chains, chain, lifted.place[chain], 0)
            lifted.left[chain] = lifted.left[chain] - 1
            counts[chain, problem.families[kind]] -= 1
    return lifted


@wp.func(inline=True)
def draw_offers(problem: Problem, lifted: Lifted, keys: Keys) -> Offers:
    offers = Offers()
    for chain in range(WIDTH):
        for offer in range(OFFERS):
            offers[chain, offer] = problem.offers[high_below(fold(keys[chain], -1 - offer), problem.offers.shape[0])]
        if lifted.kind[chain] != 0:
            offers[chain, 0] = lifted.kind[chain]
    return offers


@wp.func(inline=True)
def _odds_of_one_more(problem: Problem, chains: Chains, family: int, count: int) -> real:
    """In the prior, anywhere along the series."""
    rate = problem.rates[family]
    return wp.where(
        family == CHANGES,
        problem.change_odds[chains.series, count * int(family == CHANGES)],
        rate[0] + rate[1] * real(count),
    )


@wp.func(inline=True)
def _offer(problem: Problem, chains: Chains, counts: Counts, lifted: Lifted, offers: Offers, number: int) -> Offer:
    offer = Offer()
    odds = Vector()
    choices = Vector()  # of what to lift, with none put back
    places = Vector()
    for chain in range(WIDTH):
        kind = offers[chain, number]
        family = problem.families[kind]
        count = counts[chain, family]
        shock = chains.shocks[kind]
        offer.jump[chain] = shock[JUMP]
        offer.bend[chain] = shock[BEND]
        offer.wild[chain] = shock[WILD]
        offer.lurch[chain] = shock[LURCH]
        offer.is_a_change[chain] = real(family == CHANGES)
        odds[chain] = _odds_of_one_more(problem, chains, family, count) * problem.offer_weights[kind]
        places[chain] = real(chains.length - count)
        choices[chain] = real(1 + lifted.left[chain])
    offer.odds = odds * choices / (places * (choices + ONES))
    return offer


@wp.func(inline=True)
def _bayes_factor(chains: Chains, dynamics: Dynamics, offer: Offer, smoothed: Smoothed, t: int) -> Weight:
    """With sigma = 1. A shock is Gaussian in at most two directions: the value or the level, and the slope."""
    point = chains.points[t]
    g = smoothed.score.gradient
    c = smoothed.score.curvature
    loudness = Vector(loudness_at(chains, t))
    of_the_value = offer.wild * Vector(point[NOISE_SD] * point[NOISE_SD])
    first = offer.jump * loudness + offer.lurch * lurching(dynamics) * Vector(point[DRIFT]) + of_the_value
    second = offer.bend * loudness

    first_gradient = where_positive(offer.wild, smoothed.value_gradient, g.level)
    first_widening = ONES + first * where_positive(offer.wild, smoothed.value_curvature, c.level)
    second_widening = ONES + second * c.slope
    cross = c.level_slope

    first_pull = first * first_gradient
    second_pull = second * g.slope
    inverse = ONES / larger(first_widening * second_widening - first * second * cross * cross, ONES)
    apart = first_pull * first_gradient * second_widening + second_pull * g.slope * first_widening
    return Weight((HALVES * apart - first_pull * second_pull * cross) * inverse, roots(inverse))


@wp.func(inline=True)
def _free(chains: Chains, t: int) -> Vector:
    free = Vector(ONES)
    if has_a_shock(chains, t):
        for chain in range(WIDTH):
            free[wp.static(chain)] = real(kind_at(chains, chain, t) == 0)
    return free


@wp.func(inline=True)
def weigh(
    problem: Problem,
    state: State,
    chains: Chains,
    dynamics: Dynamics,
    precision: Vector,
    counts: Counts,
    lifted: Lifted,
    offers: Offers,
    start: int,
    end: int,
) -> Vector:
    """Leaves the running sums of the weights, offer by offer, which start from that of no shock. Returns that one."""
    smoothed = smoothed_of(state)
    weights = _weights_of(state)
    top = Vector()
    i = int(0)
    number = int(0)
    while number < OFFERS:
        offer = _offer(problem, chains, counts, lifted, offers, number)
        t = int(start)
        while t < end:
            bayes = _bayes_factor(chains, dynamics, offer, smoothed[item(chains, t - start)], t)
            prior = offer.odds * where_positive(offer.is_a_change, Vector(chains.points[t][CHANCE]), ONES)
            prior = prior * _free(chains, t)
            exponent = where_positive(prior, bayes.exponent * precision, ZEROS)
            weights[item(chains, i)] = Weight(exponent, bayes.factor * prior)
            top = larger(exponent, top)
            i += 1
            t += 1
        number += 1

    none = exponentials(ZEROS - top)
    total = none
    k = int(0)
    while k < i:
        weight = weights[item(chains, k)]
        total = total + weight.factor * exponentials(weight.exponent - top)
        weights[item(chains, k)] = Weight(weight.exponent, total)
        k += 1
    return none


@wp.func
def _is_a_change(problem: Problem, kind: int) -> bool:
    return kind != 0 and problem.families[kind] == CHANGES


@wp.func
def _is_near_a_change(problem: Problem, chains: Chains, chain: int, place: int) -> bool:
    spacing = problem.spacing[chains.series]
    for t in range(wp.max(place - spacing + 1, 0), wp.min(place + spacing, chains.length)):
        if _is_a_change(problem, kind_at(chains, chain, t)):
            return True
    return False


@wp.func(inline=True)
def put_back(
    problem: Problem,
    state: State,
    chains: Chains,
    counts: wp.ref[Counts],
    lifted: Lifted,
    offers: Offers,
    none: Vector,
    start: int,
    end: int,
    keys: Keys,
) -> bool:
    """Returns whether any chain has a shock put in."""
    weights = _weights_of(state)
    size = end - start
    total = weights[item(chains, OFFERS * size - 1)].factor
    any_put = bool(False)
    chain = int(0)
    while chain < WIDTH:
        place = int(0)
        kind = int(0)
        bound = uniform(keys[chain], -1 - OFFERS) * total[chain]
        if bound > none[chain]:
            low = int(0)
            high = OFFERS * size - 1
            while low < high:
                middle = (low + high) >> 1
                if weights[item(chains, middle)].factor[chain] < bound:
                    low = middle + 1
                else:
                    high = middle
            place = start + low % size
            kind = offers[chain, low // size]

        if _is_a_change(problem, kind) and _is_near_a_change(problem, chains, chain, place):
            place = lifted.place[chain]
            kind = lifted.kind[chain]
        if kind != 0:
            set_kind(chains, chain, place, kind)
            counts[chain, problem.families[kind]] += 1
            any_put = True
        chain += 1
    return any_put
