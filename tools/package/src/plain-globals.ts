// Node gives these globals through getters, which code that isn't optimised yet has to call at each use.
export const { Buffer, performance } = globalThis;
