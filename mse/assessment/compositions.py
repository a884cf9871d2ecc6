"""What a composition's samples should hold, given the fish that there were. It can be traced."""

import numpy as np

from mse.assessment.fitting import Composition
from mse.numerics.arrays import Floats, Ints, total


def predicted(
    table: Composition, samples: Ints, fish: Floats, by_length: Floats | None = None
) -> Floats:
    """Samples by bins by replicates: shares, for some samples of one year.

    `fish` is groups by ages by replicates, after selection by age, and `by_length` is groups by
    lengths by replicates.
    """
    if table.key is None:
        classes = fish[None]
    else:
        key = (
            table.key[..., None] if by_length is None else table.key[..., None] * by_length[:, None]
        )
        if table.kind == "lengths":
            classes = total((fish[:, :, None] * key).swapaxes(0, 1))[None]
        elif table.windows is None:
            classes = (fish * total(np.moveaxis(key, 2, 0)))[None]
        else:
            classes = fish * np.stack(
                [total(np.moveaxis(key[:, :, x], 2, 0)) for x in table.windows[samples]]
            )
    classes = classes.reshape(len(classes), -1, classes.shape[-1])
    variants = np.zeros(len(samples), np.int64) if table.variant is None else table.variant[samples]
    parts, order = [], []
    for variant in np.unique(variants):
        into, chosen = table.into[variant].reshape(classes.shape[1], -1), variants == variant
        used = np.flatnonzero(into.any(axis=1))
        own = (classes[np.flatnonzero(chosen)] if len(classes) > 1 else classes)[:, used]
        counts = total(own.swapaxes(0, 1)[:, :, None] * into[used, None, :, None])
        shares = counts / (total(counts.swapaxes(0, 1))[:, None] + 1e-100)
        parts.append(shares if len(classes) > 1 else np.repeat(shares, chosen.sum(), axis=0))
        order += np.flatnonzero(chosen).tolist()
    return np.concatenate(parts)[np.argsort(order)]
