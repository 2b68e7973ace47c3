// What every page is made of. Preact draws each string as text, so outside text never becomes markup.
import type { ComponentChildren, VNode } from 'preact';

const ICONS = {
  check: 'm5 12.5 4.5 4.5L19 7.5',
  cross: 'M6 6l12 12M18 6 6 18',
  clock: 'M12 7v5l3 2M21 12a9 9 0 1 1-18 0 9 9 0 0 1 18 0',
  back: 'M9 14 4 9l5-5M4 9h10.5a5.5 5.5 0 0 1 0 11H11',
  card: 'M3 10h18M7 15h3M5 5h14a2 2 0 0 1 2 2v10a2 2 0 0 1-2 2H5a2 2 0 0 1-2-2V7a2 2 0 0 1 2-2',
  phone: 'M11 18h2M8 2h8a2 2 0 0 1 2 2v16a2 2 0 0 1-2 2H8a2 2 0 0 1-2-2V4a2 2 0 0 1 2-2',
  chevron: 'm7 10 5 5 5-5',
};
export type IconName = keyof typeof ICONS;

export interface Parent {
  children?: ComponentChildren;
}

export function Icon({ name }: { name: IconName }): VNode {
  return (
    <svg viewBox="0 0 24 24" aria-hidden="true">
      <path d={ICONS[name]} />
    </svg>
  );
}

/** A fact whose value is null or undefined is left out. */
export type Fact = readonly [name: string, value: ComponentChildren];

export function Facts({ rows, ...list }: { rows: Fact[]; class: string; id?: string }): VNode {
  const known = rows.filter(([, value]) => value !== null && value !== undefined);
  return (
    <dl {...list}>
      {known.map(([name, value]) => (
        <div>
          <dt>{name}</dt>
          <dd>{value}</dd>
        </div>
      ))}
    </dl>
  );
}
