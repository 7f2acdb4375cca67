"""Trees, as dbarts lists their nodes, turned into the distinct regions of their leaves.

A tree keeps its shape over many draws, so hundreds of thousands of leaves share some ten
thousand regions. A forest is then a sparse matrix of draws by regions.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dosebands._utils.arrays import Array
from dosebands.stored import stored


@stored("forest.regions")
@dataclass(frozen=True, eq=False)
class Regions:
    """Region r holds a person who is in `box[r]` at a dose in (`above[r]`, `up_to[r]`].

    A box is a row of `tests`: 0 is always true, 2j + 1 is `x[variable[j]] <= cut[j]` and
    2j + 2 is its opposite. Boxes with the most tests come first.
    """

    variable: Array
    cut: Array
    tests: Array
    box: Array
    above: Array
    up_to: Array

    def in_boxes(self, x: Array) -> Array:
        """Boxes by people, eight people to a byte: whether each person is in each box."""
        passed = np.full((2 * len(self.cut) + 1, math.ceil(len(x) / 8)), 255, dtype=np.uint8)
        passed[1::2] = np.packbits(x.T[self.variable] <= self.cut[:, None], axis=1)
        passed[2::2] = ~passed[1::2]
        inside = passed.take(self.tests[:, 0], axis=0)
        for column in self.tests.T[1:]:
            used = np.count_nonzero(column)
            inside[:used] &= passed.take(column[:used], axis=0)
        return inside

    def holding(self, x: Array, dose: Array, which: Array) -> Array:
        """The same for the regions in `which`, with each person at their own dose."""
        cuts, above, up_to = self.dose_cuts
        reached = np.packbits(dose <= cuts[:, None], axis=1)
        inside = self.in_boxes(x).take(self.box[which], axis=0)
        inside &= reached.take(up_to[which], axis=0)
        inside &= (~reached).take(above[which], axis=0)
        return inside

    @cached_property
    def dose_cuts(self) -> tuple[Array, Array, Array]:
        """The distinct ends of the dose ranges, and where each `above` and `up_to` is in them."""
        cuts, place = np.unique(np.concatenate([self.above, self.up_to]), return_inverse=True)
        return cuts, place[: len(self.box)], place[len(self.box) :]


def find_regions(variable: Array, value: Array, dose_column: int) -> tuple[Regions, Array, Array]:
    """The regions, and for each leaf in order its region and the number of its tree."""
    splits = variable >= 0
    roots, right = _link(splits)
    cuts, cut_number = np.unique(value[splits], return_inverse=True)
    rules, rule_number = np.unique(variable[splits] * len(cuts) + cut_number, return_inverse=True)
    rule = np.zeros(len(variable), dtype=np.int64)
    rule[splits] = rule_number
    paths, path = _trace_paths(splits, roots, right, rule, 2 * len(rules) + 1)
    leaves = np.flatnonzero(~splits)
    used, leaf_path = np.unique(path[leaves], return_inverse=True)
    base = max(1, len(cuts))
    regions, region = _merge(paths[used], rules // base, cuts[rules % base], dose_column)
    return regions, region[leaf_path], np.searchsorted(roots, leaves, side="right") - 1


def _link(splits: Array) -> tuple[Array, Array]:
    """Each tree's root, and each split's right child. The left child is the next node."""
    step = np.where(splits, 1, -1)
    open_before = np.cumsum(step) - step
    # A subtree closes one slot more than it opens: a new low starts a tree, and a split's
    # right child is the next node at its own count.
    lowest = np.minimum.accumulate(open_before)
    roots = np.flatnonzero(np.diff(lowest, prepend=1))
    if open_before[-1] + step[-1] != -len(roots):
        raise ValueError("the last tree is incomplete")
    order = np.argsort(open_before, kind="stable")
    right = np.zeros(len(splits), dtype=np.int64)
    right[order[:-1]] = order[1:]
    return roots, right


def _trace_paths(
    splits: Array, roots: Array, right: Array, rule: Array, width: int
) -> tuple[Array, Array]:
    """The distinct lists of tests from a root to a node, and which one each node has."""
    path = np.zeros(len(splits), dtype=np.int64)
    paths = np.zeros((1, 1), dtype=np.int32)
    parents = roots[splits[roots]]
    while len(parents):
        children = np.concatenate([parents + 1, right[parents]])
        left_key = path[parents] * width + 2 * rule[parents] + 1
        keys, number = np.unique(np.concatenate([left_key, left_key + 1]), return_inverse=True)
        path[children] = len(paths) + number
        longer = np.column_stack([paths[keys // width], (keys % width).astype(np.int32)])
        paths = np.vstack([np.pad(paths, ((0, 0), (0, 1))), longer])
        parents = children[splits[children]]
    return paths, path


def _merge(paths: Array, variable: Array, cut: Array, dose_column: int) -> tuple[Regions, Array]:
    """Part each path into a box and a range of doses, and merge the paths that agree."""
    on_dose = np.append(False, np.repeat(variable == dose_column, 2))[paths]
    cut_of = np.append(0.0, np.repeat(cut, 2))[paths]
    above = np.where(on_dose & (paths % 2 == 0), cut_of, -np.inf).max(axis=1)
    up_to = np.where(on_dose & (paths % 2 == 1), cut_of, np.inf).min(axis=1)
    tests = -np.sort(-np.where(on_dose, 0, paths), axis=1)
    depth = np.count_nonzero(tests, axis=1)
    first_box, box = _distinct(np.column_stack([-depth, tests]))
    first, region = _distinct(np.column_stack([box, above, up_to]))
    boxes = np.asfortranarray(tests[first_box, : max(1, depth.max())])
    # No box tests the dose any more, so its rules go.
    keep = variable != dose_column
    renumber = np.append(0, np.cumsum(np.repeat(keep, 2))).astype(np.int32)
    merged = Regions(
        variable[keep], cut[keep], renumber[boxes], box[first], above[first], up_to[first]
    )
    return merged, region


def _distinct(rows: Array) -> tuple[Array, Array]:
    """One position for each distinct row, in sorted order, and each row's number among them."""
    order = np.lexsort(rows.T[::-1])
    is_new = np.append(True, (rows[order[1:]] != rows[order[:-1]]).any(axis=1))
    number = np.empty(len(rows), dtype=np.int64)
    number[order] = np.cumsum(is_new) - 1
    return order[is_new], number
