// matrix.rs and smoothers.rs for a device. A block is a double4, by columns; three make a band.

double2 times(double4 block, double2 x) {
    return block.lo * x.x + block.hi * x.y;
}

// rest = rhs - A x, with one work item for each node.
__kernel void residual(uint items, uint levels, __global const uint *offsets,
                       __global const uint *neighbours, __global const double4 *bands,
                       __global const double2 *rhs, __global const double2 *x,
                       __global double2 *rest) {
    if (get_global_id(0) >= items) return;
    uint node = get_global_id(0), column = node / levels, level = node % levels;
    // The blocks that would reach outside the column are zero, so any value will do for them.
    uint below = max(level, 1u) - 1, above = min(level + 1, levels - 1);
    double2 sum = rhs[node];
    for (size_t edge = offsets[column]; edge < offsets[column + 1]; edge++) {
        __global const double4 *band = bands + 3 * (edge * levels + level);
        __global const double2 *line = x + (size_t)neighbours[edge] * levels;
        sum -= times(band[0], line[below]) + times(band[1], line[level]) + times(band[2], line[above]);
    }
    rest[node] = sum;
}

// Solves each column for `rest` and advances the recurrence, with one work item for each column.
__kernel void chebyshev_step(uint items, uint levels, __global const double4 *factors,
                             double keep, double gain, __global double2 *rest,
                             __global double2 *update, __global double2 *x) {
    if (get_global_id(0) >= items) return;
    size_t base = get_global_id(0) * levels;
    double2 last = 0.0;
    for (size_t node = base; node < base + levels; node++) {
        last = rest[node] - times(factors[3 * node], last);
        rest[node] = last;
    }
    last = 0.0;
    for (size_t node = base + levels; node-- > base;) {
        last = times(factors[3 * node + 1], rest[node]) - times(factors[3 * node + 2], last);
        update[node] = keep * update[node] + gain * last;
        x[node] += update[node];
    }
}
