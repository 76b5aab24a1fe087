"""Random numbers from many SFC64 generators side by side, seeded afresh for every block.

Output arrays are filled in whole rounds of LANES numbers, so they need that much room past `n`.
"""

import math

import numpy as np
from numpy import uint64

from engine.kernels.compiling.jit import loop, scalar
from engine.kernels.vectormath import from_bits, log, normal_quantile, raise_to, small_sincos
from engine.programs.process import EXPONENTIAL, NORMAL, UNIFORM

LANES = 64
_State = tuple[uint64, uint64, uint64, uint64]
_ONE_BITS = uint64(0x3FF << 52)
_GOLDEN = uint64(0x9E3779B97F4A7C15)


@scalar
def _mix(z: uint64) -> uint64:
    """SplitMix64's one-to-one scrambler."""
    z = z + _GOLDEN
    z = (z ^ (z >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> uint64(27))) * uint64(0x94D049BB133111EB)
    return z ^ (z >> uint64(31))


@scalar
def to_uniform(bits: uint64) -> float:
    """The top 52 bits as the middle of their cell in (0, 1), so never 0 or 1."""
    return from_bits(np.int64((bits >> uint64(12)) | _ONE_BITS)) - (1.0 - 2.0**-53)


@scalar
def uniform_at(key: int | np.uint64, place: int | np.int32) -> float:
    return to_uniform(_mix(_mix(uint64(key)) + _GOLDEN * uint64(place)))


@scalar
def _sfc64(state: _State) -> tuple[uint64, _State]:
    a, b, c, counter = state
    bits = a + b + counter
    turned = (c << uint64(24)) | (c >> uint64(40))
    return bits, (b ^ (b >> uint64(11)), c + (c << uint64(3)), turned + bits, counter + uint64(1))


@scalar
def next_bits(lanes: np.ndarray, lane: int) -> uint64:
    bits, state = _sfc64((lanes[0, lane], lanes[1, lane], lanes[2, lane], lanes[3, lane]))
    lanes[0, lane], lanes[1, lane], lanes[2, lane], lanes[3, lane] = state
    return bits


@loop
def seed_lanes(lanes: np.ndarray, seed: int, block: int) -> None:
    """Different (seed, block, lane) give different states, because every step below can be undone."""
    first = _mix(uint64(seed))
    second = _mix(first + uint64(block))
    for lane in range(lanes.shape[1]):
        third = _mix(second + uint64(lane))
        lanes[0, lane] = _mix(first + third)
        lanes[1, lane] = _mix(second ^ lanes[0, lane])
        lanes[2, lane] = third
        lanes[3, lane] = 1
    for _ in range(12):
        for lane in range(lanes.shape[1]):
            next_bits(lanes, lane)


@scalar
def uniform(lanes: np.ndarray) -> float:
    return to_uniform(next_bits(lanes, 0))


@loop
def uniforms(lanes: np.ndarray, out: np.ndarray, n: int) -> None:
    width = lanes.shape[1]
    paired = (n + width - 1) // width // 2 * 2 * width
    for start in range(0, paired, 2 * width):  # two rounds for each load and store of the state
        first, second = out[start:], out[start + width :]
        for lane in range(width):
            early, state = _sfc64((lanes[0, lane], lanes[1, lane], lanes[2, lane], lanes[3, lane]))
            late, state = _sfc64(state)
            first[lane], second[lane] = to_uniform(early), to_uniform(late)
            lanes[0, lane], lanes[1, lane], lanes[2, lane], lanes[3, lane] = state
    rest = out[paired:]
    for lane in range(width if paired < n else 0):
        rest[lane] = to_uniform(next_bits(lanes, lane))


@loop
def normals(lanes: np.ndarray, out: np.ndarray, n: int) -> None:
    """Box and Muller's pairs, in place. The angle is drawn in (−π/4, π/4) and doubled twice."""
    half = (n + LANES - 1) // LANES * (LANES // 2)
    uniforms(lanes, out, 2 * half)
    first, second = out[:half], out[half:]
    for i in range(half):
        first[i] = math.sqrt(-128.0 * log(first[i]))  # eight times the radius
    for i in range(half):
        sine, cosine = small_sincos((second[i] - 0.5) * (math.pi / 2))
        half_sine, half_cosine = sine * cosine, 0.5 - sine * sine  # of twice the angle
        scale = first[i]
        first[i], second[i] = scale * (0.125 - half_sine * half_sine), scale * half_sine * half_cosine


@loop
def variates(lanes: np.ndarray, law: float, out: np.ndarray, spare: np.ndarray, n: int) -> None:
    """Any other law than the named ones is the shape of a gamma law. Uses two rows of `spare`."""
    if law == NORMAL:
        normals(lanes, out, n)
    elif law == UNIFORM or law == EXPONENTIAL:  # noqa: SIM109 - plain comparisons compile more quickly
        uniforms(lanes, out, n)
        from_uniforms(law, out, n)
    else:
        _gammas_in_place(lanes, law, out, spare, n)


@loop
def from_uniforms(law: float, out: np.ndarray, n: int) -> None:
    """In place, for one of the named laws."""
    for p in range(n if law == NORMAL else 0):
        out[p] = normal_quantile(out[p])
    for p in range(n if law == EXPONENTIAL else 0):
        out[p] = -log(out[p])


@loop
def gammas(lanes: np.ndarray, kappa: float, theta: float, out: np.ndarray, spare: np.ndarray, n: int) -> None:
    """Gamma(shape κ, scale θ), by rejection: propose as many as are missing, and keep those accepted.

    Uses two rows of `spare`.
    """
    d = (kappa + 1.0 if kappa < 1.0 else kappa) - 1.0 / 3.0
    c = 1.0 / math.sqrt(9.0 * d)
    z, u, filled = spare[0], spare[1], 0
    while filled < n:
        missing = n - filled
        normals(lanes, z, missing)
        uniforms(lanes, u, missing)
        for i in range(missing):
            z[i], v = _proposal(d, c, z[i], u[i])
            u[i] = theta * d * v
        for i in range(missing):
            out[uint64(filled)] = u[i]
            filled += (z[i] > 0.0) & (u[i] > 0.0)
    _lower_shape(lanes, kappa, out, z, n)


@loop
def _lower_shape(lanes: np.ndarray, shape: float, out: np.ndarray, u: np.ndarray, n: int) -> None:
    """A shape below 1 is drawn as one more, times a power of a uniform."""
    if shape < 1.0:
        uniforms(lanes, u, n)
        raise_to(u, 1.0 / shape, n)
        for i in range(n):
            out[i] *= u[i]


@scalar
def _proposal(d: float, c: float, z: float, u: float) -> tuple[float, float]:
    """Marsaglia and Tsang's, as a margin and a value over d. It is accepted if both are positive."""
    cube_root = 1.0 + c * z
    v = cube_root * cube_root * cube_root
    return 0.5 * z * z + d * (1.0 - v + log(max(v, 1e-300))) - log(u), v


@loop
def _gammas_in_place(lanes: np.ndarray, shape: float, out: np.ndarray, spare: np.ndarray, n: int) -> None:
    """A rejected draw is made again from a stream of its own, so that a nearby shape gets nearly the same numbers."""
    d = (shape + 1.0 if shape < 1.0 else shape) - 1.0 / 3.0
    c, key = 1.0 / math.sqrt(9.0 * d), next_bits(lanes, 0)
    z, u = spare[0], spare[1]
    normals(lanes, z, n)
    uniforms(lanes, u, n)
    for i in range(n):
        z[i], u[i] = _proposal(d, c, z[i], u[i])
    for i in range(n):
        margin, v, place = z[i], u[i], 2 * i
        while margin <= 0.0 or v <= 0.0:
            margin, v = _proposal(d, c, normal_quantile(uniform_at(key, place)), uniform_at(key, place + 1))
            place += 2 * n
        out[i] = d * v
    _lower_shape(lanes, shape, out, z, n)
