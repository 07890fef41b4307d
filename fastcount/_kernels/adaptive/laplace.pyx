"""One `Model`: its posterior mode, found by Fisher scoring, and the Laplace approximation there."""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY, fabs, log, sqrt
from libc.string cimport memcpy, memset

from fastcount._kernels.adaptive.grid cimport MOST_GROUPS
from fastcount._kernels.dispatch cimport (
    FC_ADJOINT, FC_FORWARD, FC_LANES, FC_LEAST_MEAN, fc_sweep, padded, passes
)

cnp.import_array()

cdef double SETTLED = 0.02  # the gain in log posterior that a further step may still promise
cdef int MOST_STEPS = 40
cdef double HOPE = 1.5  # a fit may yet gain this many times its promise; a parabola would gain half
# Armijo's line search, with the usual values: accept a step that gains this share of its promise,
# and otherwise shorten it by this factor.
cdef double ENOUGH_GAIN = 0.1
cdef double SHORTENING = 0.4
cdef Py_ssize_t FEW_PARAMETERS = 6
# The Fisher information takes most of a step's time. It is kept until some node has changed by this
# share of its shots, and a few more. Many shots make it ill-conditioned, so above these the share
# falls as their root.
cdef double STALE = 0.2, FEW_SHOTS = 0.1, MANY_SHOTS = 5000


@cython.final
cdef class Fitter:
    """Fits models to the counts on a grid. After `fit`, `p` holds the shots at the nodes."""

    def __cinit__(self, Grid grid):
        cdef Py_ssize_t room = max(grid.room, min(grid.fine.rows, <Py_ssize_t>MOST_GROUPS))
        self.grid, self.block = grid, room * FC_LANES
        self.p = grid.take(room * (6 + FC_LANES + 2 * MOST_PARAMETERS))
        self.slope, self.q, self.weights = self.p + room, self.p + 2 * room, self.p + 3 * room
        self.pulls, self.informed = self.p + 4 * room, self.p + 5 * room
        self.scaled = self.p + 6 * room
        self.basis = self.scaled + self.block
        self.jacobian = self.basis + room * MOST_PARAMETERS
        self.hessian = grid.take(2 * MOST_PARAMETERS * MOST_PARAMETERS)
        self.information = self.hessian + MOST_PARAMETERS * MOST_PARAMETERS

    cdef void use(self, const Model* model) noexcept nogil:
        """Take up a model, at theta = 0. Until the next only its precision and `held` change."""
        cdef Py_ssize_t a, i, nodes = padded(self.grid.size)
        cdef Py_ssize_t blocks = (model.size + FC_LANES - 1) // FC_LANES
        cdef double* lane = self.basis + (blocks - 1) * self.block
        self.model, self.stride, self.informed_size = model, blocks * FC_LANES, 0
        memset(self.theta, 0, sizeof(self.theta))
        memset(lane, 0, nodes * FC_LANES * sizeof(double))
        for a in range(model.size):
            lane = self.basis + a // FC_LANES * self.block + a % FC_LANES
            for i in range(nodes):
                lane[i * FC_LANES] = model.columns[a][i]

    cdef void take_size(self) noexcept nogil:
        self.size = self.model.size - self.model.held
        self.blocks = (self.size + FC_LANES - 1) // FC_LANES
        memset(self.theta + self.size, 0, self.model.held * sizeof(double))

    cdef void aim_at(self, const double* target, const double* weights) noexcept nogil:
        """Set theta by the ridge regression of `target`, with these weights, on the columns."""
        cdef Py_ssize_t b, i, nodes = padded(self.grid.size)
        self.take_size()
        for i in range(nodes):
            self.weights[i] = sqrt(weights[i]) if i < self.grid.size else 0
            self.pulls[i] = (target[i] - self.model.offset[i]) * self.weights[i]
        for b in range(self.blocks):
            passes().scale_rows(self.basis + b * self.block, self.weights, nodes,
                                self.jacobian + b * self.block)
            passes().sum_rows(self.jacobian + b * self.block, self.pulls, nodes,
                              self.direction + b * FC_LANES)
        self.square_jacobian(nodes)
        self.informed_size = 0
        self.solve_normal()
        memcpy(self.theta, self.direction, self.size * sizeof(double))

    cdef double fit(self, double floor) noexcept nogil:
        """Move theta to the mode, and return the log evidence; or a guess, if it is below `floor`.

        In Laplace's approximation that is -cost + (log det precision - log det Hessian) / 2.
        """
        self.take_size()
        cdef Py_ssize_t a, size = self.size
        cdef double cost = self.cost(self.theta), promised, evidence = 0, length = 1, lower
        cdef int step
        for step in range(MOST_STEPS + 1):
            if not cost < INFINITY:
                return -INFINITY
            self.steps += 1
            if self.is_stale():
                self.inform()
            self.find_gradient()
            promised = self.solve_normal()
            evidence = -cost - self.occam_cost()
            if evidence + HOPE * promised < floor:
                return evidence + promised / 2
            if not promised > 2 * SETTLED + 1e-4 * cost or step == MOST_STEPS:
                break
            length = min(1.0, 4 * length)
            while length > 1e-12:
                for a in range(size):
                    self.trial[a] = self.theta[a] + length * self.direction[a]
                lower = self.cost(self.trial)
                if lower < cost - ENOUGH_GAIN * length * promised:
                    break
                length *= SHORTENING
            else:
                self.cost(self.theta)
                break
            memcpy(self.theta, self.trial, size * sizeof(double))
            cost = lower
        return evidence if evidence > -INFINITY else -INFINITY

    cdef void linearise(self) noexcept nogil:
        """Stay at theta, and set `direction` to the mode of the model that is linear there."""
        self.take_size()
        self.cost(self.theta)
        self.inform()
        self.find_gradient()
        self.solve_normal()

    cdef double occam_cost(self) noexcept nogil:
        cdef Py_ssize_t a
        cdef double total = 0, ratio = 1
        for a in range(self.size):
            ratio *= self.diagonal[a] * self.diagonal[a] / self.model.precision[a]
            if ratio > 1e100:
                total, ratio = total + log(ratio), 1
        return (total + log(ratio)) / 2

    cdef void variances(self, double* out) noexcept nogil:
        """Give the posterior variance of p / (width . p) at each node, to first order.

        For its derivatives J and the Hessian U'U, that is the squared rows of Z = J U^-1.
        """
        cdef Py_ssize_t a, b, i, size = self.grid.size, nodes = padded(size)
        cdef const double* columns[MOST_PARAMETERS]
        cdef double* z
        cdef double shift, scale, total = passes().dot(self.grid.width, self.p, size) + 1e-300
        memset(out, 0, nodes * sizeof(double))
        for a in range(self.size):
            columns[a] = z = self.jacobian + a * nodes
            for i in range(nodes):
                z[i] = self.slope[i] * self.model.columns[a][i]
            shift = passes().dot(self.grid.width, z, size) / total
            passes().add_scaled(-shift, self.p, nodes, z)
            for b in range(a):
                self.trial[b] = -self.hessian[b * self.stride + a]
            passes().combine(columns, self.trial, a, nodes, z)
            scale = 1 / self.diagonal[a]
            for i in range(nodes):
                z[i] *= scale
                out[i] += z[i] * z[i]
        for i in range(nodes):
            out[i] = out[i] / total / total

    cdef double left_open(self) noexcept nogil:
        """Return how many parameters the counts leave open: the sum of their variances' shares."""
        cdef Py_ssize_t a
        cdef double total = 0
        for a in range(self.size):
            memset(self.trial, 0, self.size * sizeof(double))
            self.trial[a] = 1
            total += self.substitute(self.trial) * self.model.precision[a]
        return total

    cdef double cost(self, const double* theta) noexcept nogil:
        """Set p, its slope and q = S p, and return minus the log posterior."""
        cdef Py_ssize_t i, nodes = padded(self.grid.size), rows = self.grid.band.rows
        cdef double f, total = 0
        memcpy(self.p, self.model.offset, nodes * sizeof(double))
        passes().combine(<const double**>self.model.columns, theta, self.size, nodes, self.p)
        if self.model.squared:
            for i in range(nodes):
                f = self.p[i] if fabs(self.p[i]) > 1e-30 else 0
                self.p[i], self.slope[i] = f * f, 2 * f
        else:
            passes().exponential(self.p, nodes)
            memcpy(self.slope, self.p, nodes * sizeof(double))
        cdef fc_sweep job = self.grid.band.job(FC_FORWARD, 1, NULL, self.p, self.q, NULL)
        memset(self.q, 0, rows * sizeof(double))
        passes().sweep(&job)
        self.deviance = passes().deviance(self.grid.y, self.q, rows)
        for i in range(self.size):
            total += self.model.precision[i] * theta[i] * theta[i]
        return (self.deviance + total) / 2

    cdef bint is_stale(self) noexcept nogil:
        cdef const double* width = self.grid.width
        cdef double share = STALE * sqrt(min(1.0, MANY_SHOTS / self.grid.shots))
        cdef Py_ssize_t i
        if self.size > self.informed_size:
            return True
        for i in range(self.grid.size):
            if (fabs(self.p[i] - self.informed[i]) - share * self.p[i]) * width[i] > FEW_SHOTS:
                return True
        return False

    cdef void inform(self) noexcept nogil:
        """Find the Fisher information J'J, for J = diag(1 / sqrt(q)) S diag(slope) columns."""
        cdef Py_ssize_t b, i, rows = self.grid.band.rows
        cdef fc_sweep job = self.grid.band.job(FC_FORWARD, FC_LANES, NULL, self.scaled, NULL, NULL)
        for i in range(rows):
            self.weights[i] = 1 / sqrt(self.q[i] + FC_LEAST_MEAN)
        memcpy(self.informed, self.p, self.grid.size * sizeof(double))
        self.informed_size = self.size
        if self.size <= FEW_PARAMETERS:
            self.inform_singly()
            return
        for b in range(self.blocks):
            job.q = self.jacobian + b * self.block
            passes().scale_rows(self.basis + b * self.block, self.slope, padded(self.grid.size),
                                self.scaled)
            memset(job.q, 0, rows * FC_LANES * sizeof(double))
            passes().sweep(&job)
            passes().scale_rows(job.q, self.weights, rows, job.q)
        self.square_jacobian(rows)

    cdef void inform_singly(self) noexcept nogil:
        """Do the same a column at a time, for so few that most lanes would idle."""
        cdef Py_ssize_t a, b, i, rows = self.grid.band.rows
        cdef fc_sweep job = self.grid.band.job(FC_FORWARD, 1, NULL, self.scaled, NULL, NULL)
        memset(self.jacobian, 0, self.size * rows * sizeof(double))
        memset(self.information, 0, self.size * self.stride * sizeof(double))
        for a in range(self.size):
            job.q = self.jacobian + a * rows
            for i in range(padded(self.grid.size)):
                self.scaled[i] = self.slope[i] * self.model.columns[a][i]
            passes().sweep(&job)
            for i in range(rows):
                job.q[i] *= self.weights[i]
            for b in range(a + 1):
                self.information[b * self.stride + a] = passes().dot(self.jacobian + b * rows,
                                                                     job.q, rows)

    cdef void square_jacobian(self, Py_ssize_t rows) noexcept nogil:
        cdef Py_ssize_t a, b, size = self.size, stride = self.stride
        for a in range(self.blocks):
            for b in range(a, self.blocks):
                passes().cross(self.jacobian + a * self.block, self.jacobian + b * self.block, rows,
                               stride, <int>min(<Py_ssize_t>FC_LANES, size - a * FC_LANES),
                               self.information + (a * stride + b) * FC_LANES)

    cdef void find_gradient(self) noexcept nogil:
        """Set `direction` to that of the log likelihood: columns' diag(slope) S' (y / q - 1)."""
        cdef Py_ssize_t b, i, nodes = padded(self.grid.size)
        cdef fc_sweep job = self.grid.band.job(FC_ADJOINT, 1, self.weights, self.pulls, self.q,
                                               NULL)
        cdef const double* y = self.grid.y
        for i in range(self.grid.band.rows):
            self.weights[i] = (y[i] - self.q[i]) / (self.q[i] + FC_LEAST_MEAN)
        passes().sweep(&job)
        for i in range(nodes):
            self.pulls[i] *= self.slope[i]
        for b in range(self.blocks):
            passes().sum_rows(self.basis + b * self.block, self.pulls, nodes,
                              self.direction + b * FC_LANES)

    cdef double solve_normal(self) noexcept nogil:
        """Overwrite the gradient in `direction` with the step, and return their product."""
        cdef Py_ssize_t a, size = self.size, stride = self.stride
        memcpy(self.hessian, self.information, size * stride * sizeof(double))
        for a in range(size):
            self.hessian[a * stride + a] += self.model.precision[a]
            self.direction[a] -= self.model.precision[a] * self.theta[a]
        passes().factorise(self.hessian, size, stride, self.diagonal)
        return self.substitute(self.direction)

    cdef double substitute(self, double* x) noexcept nogil:
        """Overwrite x with H^-1 x, and return x' H^-1 x."""
        cdef Py_ssize_t a, b, size = self.size, stride = self.stride
        cdef double product = 0, known
        for a in range(size):
            x[a] = known = x[a] / self.diagonal[a]
            product += known * known
            for b in range(a + 1, size):
                x[b] -= known * self.hessian[a * stride + b]
        for a in range(size - 1, -1, -1):
            x[a] = known = x[a] / self.diagonal[a]
            for b in range(a):
                x[b] -= known * self.hessian[b * stride + a]
        return product
