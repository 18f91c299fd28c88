import { Refusal } from '@encke/actors';
import { param } from '../server/params.ts';

const DEFAULT_PAGE_SIZE = 30;
const MAX_PAGE_SIZE = 100;

export const PAGE_PARAMS = { page: param.integer, per_page: param.integer };

export function pageSize(wanted = 0): number {
  return wanted < 1 ? DEFAULT_PAGE_SIZE : Math.min(wanted, MAX_PAGE_SIZE);
}

export class Pagination {
  readonly limit: number;
  readonly offset: number;
  private readonly number: number;

  constructor({ page = 1, per_page }: { page?: number; per_page?: number }) {
    this.number = page;
    this.limit = pageSize(per_page);
    this.offset = Math.min(Math.max(0, page - 1) * this.limit, Number.MAX_SAFE_INTEGER - this.limit);
  }

  /** Even an empty list has a first page. */
  ensureWithin(total: number): void {
    const pages = Math.max(1, Math.ceil(total / this.limit));
    if (this.number < 1 || this.number > pages) {
      throw new Refusal(`page should be within [1, ${pages}] range, given ${this.number}`);
    }
  }
}
