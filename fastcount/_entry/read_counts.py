"""The entry point for files of counts, of shots or of time tags."""

import os
from collections.abc import Iterable, Mapping, Sequence

from fastcount._reading.formats.sources import open_source
from fastcount._reading.measurement import Measurement
from fastcount._reading.options import Progress, ReadOptions, flag
from fastcount._reading.reader import finished, naming, read_table
from fastcount._timing.files.detection import is_tagger_file, open_recording
from fastcount._timing.options import asks_for_tags, gating_among


def read_counts(
    path: str | os.PathLike[str],
    *,
    layout: str | None = None,
    column: str | int | None = None,
    array: str | None = None,
    shots: int | None = None,
    runs: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    channels: int | str | Iterable[int | str] | None = None,
    window: float | None = None,
    trigger: int | str | None = None,
    delay: float | None = None,
    width: float | None = None,
    progress: Progress | None = None,
    header: int | None = None,
    m_column: str | int | None = None,
    columns: Sequence[str | int] | None = None,
    scale: float | None = None,
    offsets: Mapping[int | str, float] | None = None,
    disorder: float | None = None,
    time_column: str | int | None = None,
    channel_column: str | int | None = None,
    time_unit: float | None = None,
    period: float | None = None,
) -> Measurement:
    r"""Read a photocount histogram, or count one from a list of shots or of time tags.

    Most files need no options. One whose meaning is open is refused, with the option that
    settles it.

    Parameters
    ----------
    path : str or path-like
        Delimited text, .npy, .npz, .mat, HDF5, .xlsx or JSON, or the time tags of a PicoQuant,
        quTAG or Swabian tagger. It may be packed by gzip, bzip2 or xz. "-" is standard input.
    layout : {"histogram", "shots", "tags"}, optional
        Whether a row is a bin, a shot or a time tag. Any option for time tags means the last.
    column : str or int, optional
        The column of counts: a name, or an index from 0.
    array : str, optional
        The array, variable, dataset or sheet, if the file has several.
    shots : int, optional
        The number of shots behind probabilities.
    runs : {"columns", "rows"}, optional
        Whether each column or each row is a run of a batch.
    decimal : {".", ","}, optional
        The decimal mark of a text.
    encoding : str, optional
        The encoding of a text that has no byte-order mark.
    channels : int, "sync" or a sequence of them, optional
        For time tags: the inputs to count. By default all but the trigger.
    window : float, optional
        For time tags: the length of fixed gates, in seconds.
    trigger : int or "sync", optional
        For time tags other than T3: the input whose tags open the gates.
    delay, width : float, optional
        For time tags: the gate after each trigger or sync pulse, in seconds.
    progress : callable, optional
        Called as ``progress(done, total)`` while reading, in bytes of text or rows of other
        formats. `total` is None if it is not known.
    header : int or False, optional
        The line of the column names, from 1; False if there is none.
    m_column : str, int or False, optional
        The column of m; "header" if the names give it; False to count m from 0.
    columns : sequence of str or int, optional
        All the columns that hold counts: the runs, or with ``runs="rows"`` the bins.
    scale : float, optional
        The factor that turns the numbers of a histogram into shots.
    offsets : mapping of channel to float, optional
        For time tags: the seconds to add to each of a channel's times.
    disorder : float, default 1e-6
        For time tags: how many seconds a tag may lie before one that was written earlier.
    time_column, channel_column : str or int, optional
        For a table of time tags. ``channel_column=False`` says that there is one channel.
    time_unit : float, optional
        The seconds in a unit of time: for a table that states none, or a quTAU's or ID801's file.
    period : float or False, optional
        For time tags whose tagger dropped the triggers that had no photon: the laser's period in
        seconds, which restores the empty shots. By default they are restored, with a warning, if
        the tags show such a filter and its period. False takes the triggers as they are.

    Returns
    -------
    Measurement
        The counts, and a description of what was read.

    Raises
    ------
    ValueError
        If the file is ambiguous or damaged, or has a bad cell.
    OSError
        If it cannot be opened.

    Warns
    -----
    ReconstructionWarning
        If something in the file was left out that may matter, or tells of lost photons.

    Examples
    --------
    >>> from pathlib import Path
    >>> import fastcount as fc
    >>> _ = Path("run.csv").write_text("m,count\n0,500\n1,300\n2,140")
    >>> fc.read_counts("run.csv").counts
    array([500, 300, 140])
    """
    arguments = dict(locals())
    options = ReadOptions.among(arguments)
    gating = gating_among(arguments)
    means_tags = layout == "tags" or (layout is None and asks_for_tags(arguments))
    with naming(path), open_source(path) as source:
        if means_tags or is_tagger_file(source):
            from fastcount._timing.counts_per_gate import counts_per_gate  # slow to import

            with open_recording(source, options) as recording:
                measurement = counts_per_gate(recording, gating)
            findings = recording.findings
        elif asks_for_tags(arguments):
            raise ValueError(
                f"gates are for time tags; leave them out, or {flag('layout', layout)}"
            )
        else:
            measurement, findings = read_table(source, options)
    return finished(measurement, path, findings)
