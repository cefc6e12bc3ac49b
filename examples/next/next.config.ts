import type { NextConfig } from 'next';

export default {
  output: process.env.STANDALONE ? 'standalone' : undefined,
  agentRules: false,
  // Only because this folder lies inside another project.
  outputFileTracingRoot: __dirname,
} satisfies NextConfig;
