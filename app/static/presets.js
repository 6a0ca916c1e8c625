// The test cases of Rad and Parand, with the corrections that docs/method.md lists.

const heston = { type: "heston", kappa: 5, theta: 0.16, sigma: 0.9, rho: 0.1 };
const bates = { type: "bates", v0: 0.04, kappa: 2, theta: 0.04, sigma: 0.25, rho: -0.5, jump_intensity: 0.2, jump_mean: -0.5, jump_std: 0.4 };
const busy = { ...bates, sigma: 0.4, jump_intensity: 5, jump_mean: -0.005, jump_std: 0.1 };

const american = (model, type, strike, maturity, rate, dividend_yield) => ({
  model,
  market: { spot: strike, rate, dividend_yield },
  option: { type, exercise: "american", strike, maturity },
});

export const PRESETS = {
  "Bates put": american(bates, "put", 100, 0.5, 0.03, 0),
  "Heston put, v0 0.0625": american({ ...heston, v0: 0.0625 }, "put", 10, 0.25, 0.1, 0),
  "Heston put, v0 0.25": american({ ...heston, v0: 0.25 }, "put", 10, 0.25, 0.1, 0),
  "Bates call, rho 0.5": american({ ...busy, rho: 0.5 }, "call", 100, 0.5, 0.03, 0.05),
  "Bates call, rho -0.5": american(busy, "call", 100, 0.5, 0.03, 0.05),
  "Bates call, large jumps": american({ ...bates, jump_mean: -0.58 }, "call", 100, 0.5, 0.03, 0.05),
  "SVCJ put": american({ ...bates, type: "svcj", variance_jump_mean: 0.2, jump_correlation: -0.5 }, "put", 100, 0.5, 0.03, 0),
};
