import type { NextConfig } from 'next';

export default {
  output: process.env.STANDALONE ? 'standalone' : undefined,
  agentRules: false,
  experimental: { agentUpgrade: false },
  // Only because this folder lies inside another project.
  outputFileTracingRoot: __dirname,
} satisfies NextConfig;
