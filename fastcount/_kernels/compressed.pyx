"""A response that is smooth on the scale of its blur, as the product S = A C B'.

C is S on a coarse grid. B interpolates from the grid to every photon number, and A to every count.
Each of the three is a band, so one sweep of S is five on the same vector passes. The update of p
stays fused with B, whose equal blocks share their tiles.
"""

cimport numpy as cnp
from libc.math cimport fabs
from libc.string cimport memset

from fastcount._kernels.arrays cimport aligned, doubles
from fastcount._kernels.band cimport Band, Span
from fastcount._kernels.dispatch cimport (
    FC_ADJOINT, FC_FORWARD, FC_PANEL, fc_panel, fc_sweep, padded, passes
)

import numpy as np

cnp.import_array()

# Interpolation leaves an error of either sign, about this share of the largest q nearby.
cdef double NOISE = 1e-12
cdef double NEGLIGIBLE = 1e-14  # of the largest entry of a panel of C
cdef Py_ssize_t STRETCH = 12  # panels: 18 kB, which leaves room in the first-level cache
cdef Py_ssize_t MOST_TOGETHER = 8  # blocks, whose part of C fits the second-level cache
cdef Py_ssize_t TILE = FC_PANEL * FC_PANEL


cdef Band from_blocks(list blocks, photons, Py_ssize_t cutoff):
    """Return the band of the blocks (top row, tiles), which lie side by side.

    `tiles` is what `tiled` gives. It is not copied, so blocks may share it.
    """
    cdef Band band = Band(photons, cutoff)
    cdef Py_ssize_t i, top, height, k = 0
    cdef cnp.ndarray tiles
    band.memory.append(blocks)
    for top, tiles in blocks:
        height = cnp.PyArray_DIM(tiles, 1) * FC_PANEL
        for i in range(len(tiles)):
            band.panels[k] = fc_panel(doubles(tiles) + i * height * FC_PANEL, top, top + height)
            band.entries += height * FC_PANEL
            k += 1
        band.rows = max(band.rows, top + height)
    return band


cdef void trim(Band band) noexcept nogil:
    """Drop the negligible tiles at both ends of each panel."""
    cdef Py_ssize_t k, size
    cdef fc_panel* panel
    cdef double least
    for k in range(band.panel_count):
        panel = band.panels + k
        size = (panel.high - panel.low) * FC_PANEL
        least = NEGLIGIBLE * largest(panel.tiles, size)
        while size > TILE and largest(panel.tiles, TILE) < least:
            panel.tiles, panel.low, size = panel.tiles + TILE, panel.low + FC_PANEL, size - TILE
            band.entries -= TILE
        while size > TILE and largest(panel.tiles + size - TILE, TILE) < least:
            panel.high, size = panel.high - FC_PANEL, size - TILE
            band.entries -= TILE


cdef inline double largest(const double* x, Py_ssize_t length) noexcept nogil:
    cdef Py_ssize_t i
    cdef double found = 0
    for i in range(length):
        found = max(found, fabs(x[i]))
    return found


cdef struct Start:
    # Where a block starts, in tiles: along the points of its axis, and along the nodes.
    Py_ssize_t point, node


cdef const Start* starts_of(list blocks, list owner) except NULL:
    """Return the start of each block, and then the end of the last."""
    starts = np.array([(0, 0), *[(len(x), x.shape[1]) for _, x in blocks]], np.intp).cumsum(axis=0)
    owner.append(starts)
    return <Start*>cnp.PyArray_DATA(starts)


cdef Py_ssize_t equal_blocks(Band band, const Start* starts, Py_ssize_t block,
                             Py_ssize_t end) noexcept nogil:
    """Count the blocks from this one on that share its tiles, up to MOST_TOGETHER."""
    cdef const double* tiles = band.panels[starts[block].point].tiles
    cdef Py_ssize_t count = 1
    while (count < min(MOST_TOGETHER, end - block)
           and band.panels[starts[block + count].point].tiles == tiles):
        count += 1
    return count


cdef void sweep_side_by_side(const fc_sweep* job, Py_ssize_t blocks) noexcept nogil:
    """Sweep equal blocks a stretch at a time, so that all but one find its tiles in cache."""
    cdef fc_sweep part = job[0]
    cdef Py_ssize_t block, start = 0, length = (job.last - job.first) // blocks
    part.entries = 0
    while start < length:
        for block in range(blocks):
            part.first = job.first + block * length + start
            part.last = part.first + min(STRETCH, length - start)
            passes().sweep(&part)
        start += STRETCH


def tiled(matrix):
    """Return a matrix as aligned panels of tiles, padded with zeros."""
    cdef Py_ssize_t rows = padded(matrix.shape[0]), columns = padded(matrix.shape[1])
    if matrix.shape != (rows, columns):
        matrix = np.pad(matrix, ((0, rows - matrix.shape[0]), (0, columns - matrix.shape[1])))
    cdef list memory = []
    cdef double* start = aligned(memory, rows * columns)
    tiles = memory[0][start - doubles(memory[0]):][:rows * columns]
    tiles = tiles.reshape(columns // FC_PANEL, rows // FC_PANEL, FC_PANEL, FC_PANEL)
    tiles[...] = matrix.reshape(-1, FC_PANEL, columns // FC_PANEL, FC_PANEL).transpose(2, 0, 3, 1)
    return tiles


cdef class CompressedBand(Band):
    """Its own panels are those of B'."""

    cdef Band of_photons, core, of_counts  # B', C and A'
    cdef Py_ssize_t photon_blocks, count_blocks
    cdef const Start* photon_starts
    cdef const Start* count_starts

    cdef void sweep(self, const fc_sweep* job) noexcept nogil:
        """Sweep the whole of each block that holds one of the job's panels."""
        cdef Py_ssize_t equal, lanes = job.lanes, nodes = self.of_counts.rows * lanes
        cdef Span photons = self.photon_span(job), counts = self.count_span(photons)
        cdef Py_ssize_t block = photons.first
        cdef bint gathers = job.rule != FC_FORWARD, scatters = job.rule != FC_ADJOINT
        # w and q at the nodes of the counts, and then at those of the photons.
        cdef double* q = job.scratch
        cdef double* w = q + nodes
        cdef fc_sweep part, fine = job[0]
        fine.q = w + nodes
        fine.w = fine.q + self.of_photons.rows * lanes
        memset(q, 0, (2 * nodes + self.of_photons.rows * lanes) * sizeof(double))
        if gathers:
            part = self.of_counts.job(FC_FORWARD, lanes, w, job.w, w, NULL)
            self.sweep_counts(&part, counts)
        # A few blocks at a time, so that their part of C is still in cache for the second visit.
        cdef fc_sweep down = self.core.job(FC_ADJOINT, lanes, w, fine.w, w, NULL)
        cdef fc_sweep up = self.core.job(FC_FORWARD, lanes, q, fine.q, q, NULL)
        while block < photons.last:
            equal = equal_blocks(self.of_photons, self.photon_starts, block, photons.last)
            fine.first, up.first = self.photon_starts[block].point, self.photon_starts[block].node
            block += equal
            fine.last, up.last = self.photon_starts[block].point, self.photon_starts[block].node
            down.first, down.last = up.first, up.last
            if gathers:
                passes().sweep(&down)
            sweep_side_by_side(&fine, equal)
            if scatters:
                passes().sweep(&up)
        if scatters:
            part = self.of_counts.job(FC_ADJOINT, lanes, q, job.q, q, NULL)
            part.bias = job.q
            self.sweep_counts(&part, counts)

    cdef void sweep_counts(self, fc_sweep* job, Span blocks) noexcept nogil:
        cdef Py_ssize_t equal, block = blocks.first
        while block < blocks.last:
            equal = equal_blocks(self.of_counts, self.count_starts, block, blocks.last)
            job.first = self.count_starts[block].point
            block += equal
            job.last = self.count_starts[block].point
            sweep_side_by_side(job, equal)

    cdef Span photon_span(self, const fc_sweep* job) noexcept nogil:
        cdef Span blocks = Span(0, self.photon_blocks)
        while self.photon_starts[blocks.first + 1].point <= job.first:
            blocks.first += 1
        while self.photon_starts[blocks.last - 1].point >= job.last:
            blocks.last -= 1
        return blocks

    cdef Span count_span(self, Span photons) noexcept nogil:
        """Return the blocks of counts that these blocks of photons reach."""
        cdef Span blocks = Span(0, self.count_blocks)
        if photons.last - photons.first == self.photon_blocks:
            return blocks
        cdef fc_sweep part = self.core.job(FC_FORWARD, 1, NULL, NULL, NULL, NULL)
        part.first = self.photon_starts[photons.first].node
        part.last = self.photon_starts[photons.last].node
        cdef Span nodes = self.core.rows_reached(&part)
        while self.count_starts[blocks.first + 1].node * FC_PANEL <= nodes.first:
            blocks.first += 1
        while self.count_starts[blocks.last - 1].node * FC_PANEL >= nodes.last:
            blocks.last -= 1
        return blocks

    cdef Span rows_reached(self, const fc_sweep* job) noexcept nogil:
        cdef Span blocks = self.count_span(self.photon_span(job))
        return Span(FC_PANEL * self.count_starts[blocks.first].point,
                    FC_PANEL * self.count_starts[blocks.last].point)

    cdef void narrow(self, fc_sweep* job, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
        pass

    cdef void keep_positive(self, const fc_sweep* job) noexcept nogil:
        """Raise q to the level of its own noise, which the coarse q left in `scratch` tells."""
        cdef Py_ssize_t block, i, lane, lanes = job.lanes, row, end = 0, low, high
        cdef double floor
        for block in range(self.count_blocks):
            # Columns reach two blocks to either side.
            low = FC_PANEL * self.count_starts[max(0, block - 2)].node
            high = FC_PANEL * self.count_starts[min(block + 3, self.count_blocks)].node
            row, end = end, FC_PANEL * self.count_starts[block + 1].point
            for lane in range(lanes):
                floor = 0
                for i in range(low, high):
                    floor = max(floor, NOISE * fabs(job.scratch[i * lanes + lane]))
                for i in range(row, end):
                    job.q[i * lanes + lane] = max(job.q[i * lanes + lane], floor)

    cdef const fc_panel* rough_panels(self, list owner) except NULL:
        return self.panels


def compressed_band(cnp.ndarray photons, Py_ssize_t cutoff, list photon_blocks, list core_blocks,
                    list count_blocks, Py_ssize_t first_row, Py_ssize_t last_median):
    """Return the response from the blocks of B', C and A', each as `from_blocks` takes them.

    The counts start at `first_row`. `last_median` is the median count of the last column.
    """
    cdef CompressedBand band = CompressedBand(photons, cutoff)
    band.photon_blocks, band.count_blocks = len(photon_blocks), len(count_blocks)
    band.photon_starts = starts_of(photon_blocks, band.memory)
    band.count_starts = starts_of(count_blocks, band.memory)
    band.first_row, band.rows = first_row, FC_PANEL * band.count_starts[band.count_blocks].point
    band.last_median, band.last_high = max(0, last_median - first_row), band.rows
    band.of_photons = from_blocks(photon_blocks, photons, cutoff)
    band.core = from_blocks(core_blocks, np.arange(band.of_photons.rows), 0)
    trim(band.core)
    band.of_counts = from_blocks(count_blocks, np.arange(band.rows), 0)
    band.panels = band.of_photons.panels
    band.entries = band.of_photons.entries + band.core.entries + band.of_counts.entries
    band.scratch_length = 2 * (band.of_counts.rows + band.of_photons.rows)
    return band
