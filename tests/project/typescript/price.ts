import createClient from "openapi-fetch";
import type { paths } from "./api.js";

declare const process: { argv: string[] };

const client = createClient<paths>({ baseUrl: process.argv[2] });
const body = (spot: number) =>
  ({
    model: { type: "bates", v0: 0.04, kappa: 2, theta: 0.04, sigma: 0.25, rho: -0.5, jump_intensity: 0.2, jump_mean: -0.5, jump_std: 0.4 },
    market: { spot, rate: 0.03 },
    option: { type: "put", exercise: "american", strike: 100, maturity: 0.5 },
  }) as const;

const { data } = await client.POST("/price", { body: body(100) });
const { error } = await client.POST("/price", { body: body(-1) });
console.log(JSON.stringify([data?.price, error?.field]));
