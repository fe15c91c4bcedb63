module internal Sonda.Core.Estimators

let private ofMethod (model: Model) (settings: Settings) : Estimator =
    match settings.Method with
    | _ when model.IsLearnt -> Learner(model, settings)
    | Method.Auto -> Auto(model, settings)
    | Method.Kf
    | Method.Ekf
    | Method.Cekf -> Ekf(model, settings)
    | Method.Cekfs -> Cekfs(model, settings)
    | Method.Ukf -> Ukf(model, settings)
    | Method.Mhe -> Mhe(model, settings)

/// Checks the settings, and makes the estimator that they name.
let create (model: Model) (settings: Settings) : Estimator =
    Settings.check model settings

    match Reduction.find model with
    | Some reduction -> ReducedEstimator(model, settings, reduction, ofMethod)
    | None -> ofMethod model settings

/// What a new estimator would persist of its method, in the section "method", as `Estimator.Restart` takes it.
let freshMethod (model: Model) (settings: Settings) : Archive =
    let archive = Archive.Saving()
    archive.Open "method" |> ignore
    (ofMethod model settings).PersistMethod archive
    archive
