/** The messages of an error and of those of its causes that it does not already repeat. */
export function describeFailure(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  let text = error.message;
  for (let { cause } = error; cause instanceof Error && !('syscall' in cause); { cause } = cause) {
    if (!text.includes(cause.message)) text += `: ${cause.message}`;
  }
  return text;
}
