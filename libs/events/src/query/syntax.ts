/** A number of any size, without leading zeros in `whole` or trailing ones in `fraction`. Zero is two empty strings. */
export interface Decimal {
  whole: string;
  fraction: string;
}

/** A date or time is in nanoseconds from the Unix epoch. */
export type Operand =
  { type: 'string'; value: string } | { type: 'number'; value: Decimal } | { type: 'date' | 'time'; value: bigint };

export type Ordering = '<' | '<=' | '>' | '>=';

/** A tag is an event's type and an attribute's key, joined by a dot. */
export type Condition = { kind: 'condition'; tag: string } & (
  | { operator: 'EXISTS' }
  | { operator: 'CONTAINS'; operand: Extract<Operand, { type: 'string' }> }
  | { operator: '='; operand: Operand }
  | { operator: Ordering; operand: Exclude<Operand, { type: 'string' }> }
);

/** A junction has two or more terms, and none of its own kind. */
export type Query = Condition | { kind: 'and' | 'or'; terms: Query[] };
