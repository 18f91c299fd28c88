import { expect, test } from 'vitest';
import { platformProblem } from './support.ts';

const linux = (libc, arch = 'x64') => ({ os: 'linux', arch, libc });

test.each([
  linux({ glibc: '2.34' }),
  linux({ glibc: '2.100' }, 'arm64'),
  linux({ glibc: '3.0' }),
  linux('alpine'),
  { os: 'darwin', arch: 'arm64' },
  { os: 'darwin', arch: 'x64' },
])('%j is supported', (platform) => expect(platformProblem(platform)).toBeUndefined());

test.each([
  [linux({ glibc: '2.33' }), 'Linux with glibc 2.33'],
  [linux({ glibc: '2.4' }), 'Linux with glibc 2.4'],
  [linux('other'), 'a Linux without glibc'],
  [linux({ glibc: '2.36' }, 'arm'), 'linux on arm'],
  [{ os: 'win32', arch: 'x64' }, 'Windows'],
  [{ os: 'freebsd', arch: 'x64' }, 'freebsd on x64'],
])('%j is refused as %s', (platform, name) => expect(platformProblem(platform)).toContain(`and this is ${name}.`));
