// The log determinant of a matrix, and its growth under rank-one updates.
//
//   log det A = -2 (log W[0][0] + ... + log W[d-1][d-1]),   where inverse(A) = W'W
//   log det(A + w xx') - log det A = log(1 + w x' inverse(A) x)
//
// Cost: O(d) for the first. The second is a by-product of the O(d^2) Sherman-Morrison update.
// Source: the matrix determinant lemma. Abbasi-Yadkori, Pal and Szepesvari (2011) first used the
// determinant's growth to decide when a bandit refits.
#include "glbcore/logdet.hpp"

#include <cmath>

#include "glbcore/sherman_morrison.hpp"

namespace glbcore {

double log_det(const double* factor, Index dim) {
  double total = 0.0;
  for (Index i = 0; i < dim; ++i) total -= 2.0 * std::log(factor[i * dim + i]);
  return total;
}

double track_log_det(double* factor, Index dim, const double* x, double weight, double* scratch) {
  return std::log1p(sherman_morrison(factor, dim, x, weight, scratch));
}

}  // namespace glbcore
