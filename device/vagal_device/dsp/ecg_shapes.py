"""The two commonest beat shapes of late, and how well a peak matches them."""

from array import array

from vagal_shared.protocol.compat import const

_POINTS = const(15)  # 3 samples apart, so 168 ms
_CENTRE = const(7)
_SEED = const(16)  # the support that one beat gives; a shape that every beat has nears 256
_ALIKE = const(180)  # likeness from which a beat has a shape: a correlation of 0.84
_SNUG = const(220)
_REACH = const(18)  # how far apart two lobes of one complex can be, in samples


class Shapes:
    """A shape is the wave around a peak, scaled to +-128 at the peak and clamped to +-255.

    A likeness is 256 times the squared correlation, and 0 where the correlation is negative.
    Positions are ring indices from -128 to 127, so that offsets need no wrapping.
    """

    def __init__(self) -> None:
        self.usual = array("h", bytes(2 * _POINTS))
        self.other = array("h", bytes(2 * _POINTS))
        self.seen = array("h", bytes(2 * _POINTS))
        self.usual_energy = self.other_energy = 0  # sums of squares, below 2^20
        self.usual_support = self.other_support = 0
        self.like_usual = self.like_other = 0  # of the peak last compared
        self.strays = 0

    def compare(self, wave: "array[int]", at: int) -> None:
        usual = self.usual
        other = self.other
        seen = self.seen
        size = abs(wave[at])
        at -= 3 * _CENTRE
        energy = with_usual = with_other = 0
        for i in range(_POINTS):
            value = (wave[at] << 7) // size
            if value > 255:
                value = 255
            elif value < -255:
                value = -255
            seen[i] = value
            energy += value * value
            with_usual += value * usual[i]
            with_other += value * other[i]
            at += 3
        self.like_usual = _likeness(with_usual, self.usual_energy, energy)
        self.like_other = _likeness(with_other, self.other_energy, energy)

    def align(self, wave: "array[int]", at: int) -> int:
        """Compare the lobe near `at` that the usual shape is centred on, and return its position.

        Where R and S, or R and R', are about as tall, the tallest lobe changes from beat to beat.
        """
        self.compare(wave, at)
        if self.like_usual >= _SNUG or not self.usual_support:
            return at
        sign = 1 if self.usual[_CENTRE] > 0 else -1
        tallest = abs(wave[at]) * 2 // 5
        lobe = at
        for i in range(at - _REACH, at + _REACH + 1):
            value = sign * wave[i]
            if value > tallest and i != at and sign * wave[i - 1] < value >= sign * wave[i + 1]:
                tallest = value
                lobe = i
        if lobe != at:
            first = max(self.like_usual, self.like_other - 32, 100)
            self.compare(wave, lobe)
            if self.like_usual > first:
                return lobe
            self.compare(wave, at)
        return at

    def learn(self, early: bool) -> None:
        """Take in the peak last compared, which was a beat."""
        self.usual_support -= (self.usual_support + 15) >> 4
        self.other_support -= (self.other_support + 15) >> 4
        # Early beats count for less, so that in bigeminy the sinus beat stays the usual one.
        vote = _SEED >> 1 if early else _SEED
        if self.like_usual >= _ALIKE:
            self.usual_energy = self._blend(self.usual, self.usual_support)
            self.usual_support += vote
        elif self.like_other >= _ALIKE:
            self.other_energy = self._blend(self.other, self.other_support)
            self.other_support += vote
        elif self.other_support <= _SEED:
            self.other_energy = self._blend(self.other, 0)
            self.other_support = _SEED

    def promote(self) -> bool:
        """Exchange the shapes if the other has become the commoner one."""
        if 2 * self.other_support <= 3 * self.usual_support:
            return False
        usual = self.usual
        other = self.other
        for i in range(_POINTS):
            usual[i], other[i] = other[i], usual[i]
        self.usual_energy, self.other_energy = self.other_energy, self.usual_energy
        self.usual_support, self.other_support = self.other_support, self.usual_support
        self.like_usual, self.like_other = self.like_other, self.like_usual
        return True

    def recentre(self, wave: "array[int]", tallest: int, lobe: int) -> bool:
        """Move the usual shape to the tallest lobe if its own has long been much the smaller."""
        if 3 * abs(wave[lobe]) >= 2 * abs(wave[tallest]):
            self.strays = max(self.strays - 1, 0)
            return False
        self.strays += 1
        if self.strays <= self.usual_support >> 4:
            return False
        self.strays = 0
        self.compare(wave, tallest)
        self.usual_energy = self._blend(self.usual, 0)
        self.like_usual = 256
        return True

    def _blend(self, shape: "array[int]", support: int) -> int:
        seen = self.seen
        parts = min((support + 2 * _SEED - 1) // _SEED, 8)
        energy = 0
        for i in range(_POINTS):
            value = shape[i]
            shape[i] = value = value + (seen[i] - value + (parts >> 1)) // parts
            energy += value * value
        return energy


def _likeness(product: int, shape_energy: int, energy: int) -> int:
    if product <= 0:
        return 0
    # The product is below 2^20, and by Cauchy-Schwarz the numerator at most 256 * energy.
    return (product << 8) // shape_energy * product // energy
