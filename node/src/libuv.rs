//! Having Node's own event loop watch a descriptor. JavaScript has no way to, and Node-API hands out libuv's loop.

#![allow(unsafe_code, reason = "this is the boundary with libuv")]

#[cfg(not(unix))]
pub(crate) fn poll<T>(_: &napi::Env, _: i32, _: T, _: &napi::bindgen_prelude::Function<(), ()>) -> napi::Result<bool> {
    Ok(false)
}

#[cfg(unix)]
pub(crate) use unix::poll;

#[cfg(unix)]
mod unix {
    use std::{
        any::Any,
        ffi::{CStr, c_int, c_void},
        mem::transmute_copy,
        ptr::null_mut,
    };

    use napi::{JsValue, bindgen_prelude::*, sys};

    const UV_POLL: c_int = 8;
    const UV_READABLE: c_int = 1;

    type Handle = *mut c_void;

    /// The functions are looked up in the running program, so that the addon also loads where there is no libuv.
    #[derive(Clone, Copy)]
    struct Libuv {
        handle_size: unsafe extern "C" fn(c_int) -> usize,
        poll_init: unsafe extern "C" fn(*mut sys::uv_loop_s, Handle, c_int) -> c_int,
        poll_start: unsafe extern "C" fn(Handle, c_int, unsafe extern "C" fn(Handle, c_int, c_int)) -> c_int,
        unref: unsafe extern "C" fn(Handle),
        close: unsafe extern "C" fn(Handle, unsafe extern "C" fn(Handle)),
    }

    /// It lives from `poll` until libuv has closed the handle. Every libuv handle starts with a pointer for its user,
    /// which points here.
    struct Watch {
        libuv: Libuv,
        memory: Vec<u128>,
        env: sys::napi_env,
        callback: sys::napi_ref,
        clean_up: sys::napi_async_cleanup_hook_handle,
        _owner: Box<dyn Any>,
    }

    /// Calls `callback` whenever `descriptor` is readable, until the environment ends, without keeping it alive.
    /// `owner` keeps the descriptor open. Gives false if there is no libuv.
    pub(crate) fn poll(env: &Env, descriptor: i32, owner: impl Any, callback: &Function<(), ()>) -> Result<bool> {
        let Some(libuv) = Libuv::find() else { return Ok(false) };
        let (uv_loop, env) = (env.get_uv_event_loop()?, env.raw());
        // SAFETY: this is the loop's thread. The handle's memory is as large as libuv asks, is never moved, and is
        // freed only in `on_closed`, as is the `Watch`.
        unsafe {
            let mut memory = vec![0_u128; (libuv.handle_size)(UV_POLL).div_ceil(size_of::<u128>())];
            let (handle, mut reference): (Handle, _) = (memory.as_mut_ptr().cast(), null_mut());
            check_status!(sys::napi_create_reference(env, callback.raw(), 1, &mut reference))?;
            if (libuv.poll_init)(uv_loop, handle, descriptor) != 0 {
                return Ok(false);
            }
            let (callback, clean_up, _owner) = (reference, null_mut(), Box::new(owner));
            let watch = Box::into_raw(Box::new(Watch { libuv, memory, env, callback, clean_up, _owner }));
            *handle.cast() = watch;
            (libuv.poll_start)(handle, UV_READABLE, on_readable);
            (libuv.unref)(handle);
            check_status!(sys::napi_add_async_cleanup_hook(env, Some(on_end), watch.cast(), &mut (*watch).clean_up))?;
        }
        Ok(true)
    }

    impl Libuv {
        fn find() -> Option<Self> {
            // SAFETY: each field has the type that libuv 1 declares for that name.
            unsafe {
                Some(Self {
                    handle_size: function(c"uv_handle_size")?,
                    poll_init: function(c"uv_poll_init")?,
                    poll_start: function(c"uv_poll_start")?,
                    unref: function(c"uv_unref")?,
                    close: function(c"uv_close")?,
                })
            }
        }
    }

    /// # Safety
    ///
    /// `F` must be the type of the function with that name.
    unsafe fn function<F>(name: &CStr) -> Option<F> {
        // SAFETY: the name ends with a zero, and the caller vouches for `F`.
        unsafe {
            let address = libc::dlsym(libc::RTLD_DEFAULT, name.as_ptr());
            (!address.is_null()).then(|| transmute_copy(&address))
        }
    }

    /// `napi_make_callback` also runs the promise jobs and ticks that the callback has queued.
    unsafe extern "C" fn on_readable(handle: Handle, _status: c_int, _events: c_int) {
        // SAFETY: libuv calls this on the loop's thread, and never after `on_end`, so the environment is live.
        unsafe {
            let &Watch { env, callback, .. } = &**handle.cast::<*mut Watch>();
            let (mut scope, mut function, mut result) = (null_mut(), null_mut(), null_mut());
            sys::napi_open_handle_scope(env, &mut scope);
            sys::napi_get_reference_value(env, callback, &mut function);
            let status = sys::napi_make_callback(env, null_mut(), function, function, 0, null_mut(), &mut result);
            // The program's own code runs in those jobs, and what it leaves uncaught must get the usual treatment.
            let mut is_pending = false;
            if status != sys::Status::napi_ok {
                sys::napi_is_exception_pending(env, &mut is_pending);
            }
            if is_pending {
                sys::napi_get_and_clear_last_exception(env, &mut result);
                sys::napi_fatal_exception(env, result);
            }
            sys::napi_close_handle_scope(env, scope);
        }
    }

    unsafe extern "C" fn on_end(_: sys::napi_async_cleanup_hook_handle, watch: *mut c_void) {
        // SAFETY: Node calls this once, on the loop's thread, with the pointer that `poll` gave.
        unsafe {
            let watch = &mut *watch.cast::<Watch>();
            (watch.libuv.close)(watch.memory.as_mut_ptr().cast(), on_closed);
        }
    }

    unsafe extern "C" fn on_closed(handle: Handle) {
        // SAFETY: this is libuv's last use of the handle. Node keeps the addon loaded until the hook is removed.
        unsafe {
            let watch = Box::from_raw(*handle.cast::<*mut Watch>());
            sys::napi_remove_async_cleanup_hook(watch.clean_up);
        }
    }
}
