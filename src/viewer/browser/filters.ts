import { navigate } from './refresh.js';

/** Applies the filters as they are typed, and keeps them in the address, so that it can be shared or gone back to. */
export function watchFilters(): void {
  const form = document.querySelector('form');
  if (!form) return;
  const apply = (): void => {
    const given = Array.from(new FormData(form), ([name, value]) => [name, String(value)]);
    const search = String(new URLSearchParams(given.filter(([, value]) => value !== '')));
    navigate(search && `?${search}`);
  };
  form.addEventListener('input', apply);
  form.addEventListener('submit', (event) => event.preventDefault());
  document.addEventListener('click', (event) => {
    if (!(event.target instanceof HTMLAnchorElement) || event.target.id !== 'more') return;
    event.preventDefault();
    navigate(event.target.search);
  });
}
