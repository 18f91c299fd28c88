import { Refusal } from '@encke/actors';

// Errors cross threads and sockets as text, so these two are recognised by their words.
/** Follows the app's address in the error for a lost connection. */
export const CONNECTION_LOST = 'died or closed the connection';
/** Begins the error for an exception in a method of an `Application`. */
export const APP_FAILED = 'the app failed in';

/** What calls fail with after `close`. An actor that is stopping doesn't count a Refusal as a failure. */
export const closedError = (): Error => new Refusal('the connection to the app is closed');

export const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error));
