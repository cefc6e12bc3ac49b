const esm = process.env.NODE_OPTIONS?.includes('--experimental-vm-modules');
const tsconfig = {
  module: 'esnext',
  moduleResolution: 'bundler',
  esModuleInterop: true,
  isolatedModules: true,
};

module.exports = {
  preset: 'ts-jest',
  roots: ['src'],
  // Only for this project's own imports, which end in .js so that they also compile as ESM.
  moduleNameMapper: { '^\\./(main-job|treasure|database)\\.js$': './$1' },
  ...(esm && {
    extensionsToTreatAsEsm: ['.ts'],
    transform: { '\\.ts$': ['ts-jest', { useESM: true, tsconfig }] },
  }),
};
