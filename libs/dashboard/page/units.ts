export const count = (value: number): string =>
  value.toLocaleString('en', { maximumFractionDigits: value < 100 ? 1 : 0 });

export function size(bytes: number): string {
  const step = Math.min(3, Math.floor(Math.log10(bytes || 1) / 3));
  return `${count(bytes / 1000 ** step)} ${['B', 'kB', 'MB', 'GB'][step]}`;
}
