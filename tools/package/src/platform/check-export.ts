// The first import of each entry point of the package that loads a native library.
import { platformProblem } from './support.ts';

const problem = platformProblem();
if (problem) throw new Error(problem);
