// The loss b(z) - yz, where b' is the link's mean, and its derivatives in z.
#pragma once

#include "glbcore/link.hpp"
#include "glbcore/types.hpp"

namespace glbcore {

/// Writes the loss and its first two derivatives. Arrays are padded to whole packs.
void loss_terms(const Link& link, Index count, const double* z, const double* y, double* loss,
                double* residual, double* slope);

/// b(z), the loss of a reward of zero.
double loss_at(const Link& link, double z);

/// The second and third derivatives of the mean.
struct Bend {
  double second, third;
};
Bend bend(const Link& link, double z);

}  // namespace glbcore
