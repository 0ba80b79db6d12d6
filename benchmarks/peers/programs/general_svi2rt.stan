// With no vaccine and one variant. Transmission is set to give a period's growth on certain days.
functions {
  vector slopes(vector y, real beta, real gamma, real delta) {
    real infection = beta * y[1] * y[2];
    return [-infection, infection - gamma * y[2], gamma * y[2] - delta * y[3], delta * y[3]]';
  }
}
data {
  int rounds;
  array[rounds] int day;  // the first is 0
  array[rounds] int tested;
  array[rounds] int positive;
  int periods;
  array[day[rounds]] int period;  // whose growth is restored that day, or 0
}
transformed data {
  real length = 1.0 * day[rounds] / periods;
}
parameters {
  vector[7] scaled;
  vector[periods] pace;
}
transformed parameters {
  // Chains start near plausible values. The two rates and two small shares are on the log scale.
  vector[7] free = [-1.6, -2.3, -5.5, -5, -2, 4.5, 2.2]' + 0.2 * scaled;
  real gamma = exp(free[1]);
  real delta = exp(free[2]);
  real rho = exp(free[3]);
  real epsilon = exp(free[4]);
  real psi = 0.9 * inv_logit(free[5]);
  real specificity = inv_logit(free[6]);
  real sensitivity = inv_logit(free[7]);
  vector[periods] growth = gamma * length * expm1(0.04 * pace);  // no rate is below zero
  real reproduction_number = (1 + growth[1] / (gamma * length)) / (1 - rho - epsilon - psi);
  vector[day[rounds] + 1] antibodies;
  vector[4] y = [1 - rho - epsilon - psi, rho, epsilon, psi]';
  real beta = 0;
  antibodies[1] = psi;
  for (d in 1:day[rounds]) {
    if (period[d] > 0) beta = (gamma + growth[period[d]] / length) / y[1];
    vector[4] k1 = slopes(y, beta, gamma, delta);
    vector[4] k2 = slopes(y + k1 / 2, beta, gamma, delta);
    vector[4] k3 = slopes(y + k2 / 2, beta, gamma, delta);
    y += (k1 + 2 * k2 + 2 * k3 + slopes(y + k3, beta, gamma, delta)) / 6;
    antibodies[d + 1] = y[4];
  }
  real ever_infected = 1 - y[1];
}
model {
  target += sum(free[1:4]) + sum(log_inv_logit(free[5:7]) + log1m_inv_logit(free[5:7]));
  target += gamma_lpdf(gamma | 16, 80) + gamma_lpdf(delta | 10, 100);
  target += gamma_lpdf(rho | 0.5, 50) + exponential_lpdf(epsilon | 100);
  target += beta_lpdf(specificity | 198, 2) + beta_lpdf(sensitivity | 45, 5);
  target += normal_lpdf(growth | 0, 2.5) + sum(log(gamma) + 0.04 * pace);
  for (i in 1:rounds) {
    real share = antibodies[day[i] + 1];
    positive[i] ~ binomial(tested[i], sensitivity * share + (1 - specificity) * (1 - share));
  }
}
