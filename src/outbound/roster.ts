/**
 * A set for short-lived members. In a `Set`, each table that V8 has outgrown points at the next, so once one of them is
 * old, every later member outlives the young generation, with all that it holds: here, each request's body.
 */
export class Roster<Member> {
  private readonly places: (Member | undefined)[] = [];
  private readonly vacant: number[] = [];

  /** Returns the member's place, by which it leaves. */
  join(member: Member): number {
    const place = this.vacant.pop() ?? this.places.length;
    this.places[place] = member;
    return place;
  }

  leave(place: number): void {
    this.places[place] = undefined;
    this.vacant.push(place);
  }

  members(): Member[] {
    return this.places.filter((member) => member !== undefined);
  }
}
