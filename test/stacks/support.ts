import { folder, node } from '../support/child.js';

/** A project with these files, in which the stacks' packages and the unpacked tarball can be imported. */
export const stack = (files) => folder({ 'package.json': '{}', ...files }, import.meta.dirname);

/** Runs an ES module, or with `name` another kind of file, in such a project. */
export const program = (source, { name = 'app.mjs', files, flags = [], ...options } = {}) =>
  node([...flags, name], { cwd: stack({ [name]: source, ...files }), ...options });
