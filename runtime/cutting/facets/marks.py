from dataclasses import replace


def marked(grid, shell, frames, first):
    return replace(shell, tags=shell.tags + 2 * first), [frame.names for frame in frames]
