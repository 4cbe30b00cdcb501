"""A second derivative matrix in the implicit form of Powell's (4.28)."""

from dataclasses import dataclass

from newuoa_tune.engine._types import Array


@dataclass
class ImplicitHessian:
    """The matrix ``explicit + sum(weights[j] * outer(points[j], points[j]))``."""

    points: Array
    weights: Array
    explicit: Array | None = None

    def dot(self, vector: Array) -> Array:
        """Multiply a vector in O(mn) work: (5.3)."""
        product = (self.weights * self.points.dot(vector)).dot(self.points)
        if self.explicit is not None:
            product += self.explicit.dot(vector)
        return product

    def dense(self) -> Array:
        """Form the matrix, in O(mn^2) work."""
        matrix = (self.points.T * self.weights).dot(self.points)
        return matrix if self.explicit is None else matrix + self.explicit


Hessian = Array | ImplicitHessian
