// The peer for the Pairs workload: Choi's (2020) hybrid Newton in its matrix form, with Eigen.
//
// Like the library, it starts from radii and quaternions. It has the paper's start value (with the
// misprint mended) and stopping rule. Whatever does not change with u is computed once a pair.

#include <Eigen/Dense>
#include <cmath>
#include <cstdint>

using Eigen::Matrix3d;
using Eigen::Vector3d;
using Row = Eigen::Map<const Vector3d>;

static Matrix3d rotation(const double* q) {
  return Eigen::Quaterniond(q[0], q[1], q[2], q[3]).toRotationMatrix();
}

// Returns the total number of iterations.
extern "C" std::int64_t closest_approach(std::int64_t count, const double* centers1,
                                         const double* radii1, const double* rotations1,
                                         const double* centers2, const double* radii2,
                                         const double* rotations2, double eps_u, double* distance) {
  std::int64_t iterations = 0;
  for (std::int64_t i = 0; i < count; ++i) {
    const Row r1(radii1 + 3 * i), r2(radii2 + 3 * i);
    const Vector3d n = (Row(centers2 + 3 * i) - Row(centers1 + 3 * i)).normalized();
    const Matrix3d R1 = rotation(rotations1 + 4 * i), R2 = rotation(rotations2 + 4 * i);
    const Matrix3d E1 = R1 * r1.cwiseAbs2().cwiseInverse().asDiagonal() * R1.transpose();
    const Matrix3d E2 = R2 * r2.cwiseAbs2().cwiseInverse().asDiagonal() * R2.transpose();
    const Matrix3d E121 = E1 * (R2 * r2.cwiseAbs2().asDiagonal() * R2.transpose()) * E1;
    const Matrix3d E21 = E2 - E1;
    const Vector3d E2n = E2 * n;

    double u = r2.maxCoeff() / (r1.maxCoeff() + r2.maxCoeff());
    double low = 0, high = 1, last = 1, before = 1, inverse_square = 0;
    for (int k = 0; k < 100; ++k) {
      ++iterations;
      const double v = 1 - u;
      const Matrix3d inverse = (E1 + u * E21).inverse();
      const Vector3d w = inverse * E2n;
      const Vector3d minus_dw = inverse * (E21 * w);
      const Vector3d w1 = E1 * w, w2 = E121 * w;
      const double a = w.dot(w1), b = w.dot(w2);
      const double f = u * u * a - v * v * b;                                           // eq. 10
      const double df = 2 * u * (a - u * minus_dw.dot(w1)) + 2 * v * (b + v * minus_dw.dot(w2));
      inverse_square = u * v * (u * a + v * b);
      (f > 0 ? high : low) = u;
      double next = u - f / df;
      if (!(next >= low && next <= high) || std::abs(next - u) > 0.5 * before) {
        next = 0.5 * (low + high);
      }
      before = last;
      last = std::abs(next - u);
      u = next;
      if (last < eps_u) break;
    }
    distance[i] = 1 / std::sqrt(inverse_square);
  }
  return iterations;
}
