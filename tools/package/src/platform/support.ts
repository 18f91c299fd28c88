// Where Encke runs: the platforms for which both lmdb and sodium-native ship a binary, less Windows, which can't sync
// a directory. It imports no package, since it must run before any of them loads.
import fs from 'node:fs';

const ARCHITECTURES = ['x64', 'arm64'];
/** What lmdb's binaries are linked against. */
const MIN_GLIBC = '2.34';
const SUPPORTED = `Linux (glibc ${MIN_GLIBC} or later, or Alpine) and macOS, on x64 or arm64`;

export interface Platform {
  os: string;
  arch: string;
  /** On Linux: glibc's version or, without glibc, the distribution as far as it matters. */
  libc?: { glibc: string } | 'alpine' | 'other';
}

function currentLibc(): Platform['libc'] {
  // sodium-native picks its binary for musl by this file.
  if (fs.existsSync('/etc/alpine-release')) return 'alpine';
  const report: NodeJS.ProcessReport & { excludeNetwork?: boolean } = process.report;
  const { excludeNetwork = false } = report;
  // Otherwise the report makes a DNS query for each open socket.
  report.excludeNetwork = true;
  const { header } = report.getReport() as { header: { glibcVersionRuntime?: string } };
  report.excludeNetwork = excludeNetwork;
  return header.glibcVersionRuntime ? { glibc: header.glibcVersionRuntime } : 'other';
}

function currentPlatform(): Platform {
  return { os: process.platform, arch: process.arch, libc: process.platform === 'linux' ? currentLibc() : undefined };
}

function describeUnsupported({ os, arch, libc }: Platform): string | undefined {
  if (os === 'win32') return 'Windows';
  if (!['linux', 'darwin'].includes(os) || !ARCHITECTURES.includes(arch)) return `${os} on ${arch}`;
  if (libc === 'other') return 'a Linux without glibc';
  if (typeof libc !== 'object') return undefined;
  const [major = 0, minor = 0] = libc.glibc.split('.').map(Number);
  const [leastMajor = 0, leastMinor = 0] = MIN_GLIBC.split('.').map(Number);
  return (major - leastMajor || minor - leastMinor) < 0 ? `Linux with glibc ${libc.glibc}` : undefined;
}

/** Why Encke can't run here, if it can't. */
export function platformProblem(platform = currentPlatform()): string | undefined {
  const found = describeUnsupported(platform);
  return found && `Encke runs on ${SUPPORTED}, and this is ${found}. Run it in a container, such as one of Debian 12`;
}
