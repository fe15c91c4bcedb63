module internal Sonda.Core.Estimators

open System.Buffers

let private ofMethod (lender: ArrayPool<float> option) (model: Model) (settings: Settings) : Estimator =
    match settings.Method with
    | _ when model.IsLearnt -> Learner(model, settings)
    | Method.Auto -> Auto(model, settings, lender)
    | Method.Kf
    | Method.Ekf
    | Method.Cekf -> Ekf(model, settings)
    | Method.Cekfs -> Cekfs(model, settings)
    | Method.Ukf -> Ukf(model, settings)
    | Method.Mhe -> Mhe(model, settings)

let private createWith (lender: ArrayPool<float> option) (model: Model) (settings: Settings) : Estimator =
    Settings.check model settings

    match Reduction.find model with
    | Some reduction -> ReducedEstimator(model, settings, reduction, ofMethod lender)
    | None -> ofMethod lender model settings

/// Checks the settings, and makes the estimator that they name.
let create (model: Model) (settings: Settings) : Estimator = createWith None model settings

/// The same, for one of many. It gives the same results, and borrows the scratch that only a rare row needs.
let createBorrowing (lender: ArrayPool<float>) (model: Model) (settings: Settings) : Estimator =
    createWith (Some lender) model settings

/// What a new estimator would persist of its method, in the section "method", as `Estimator.Restart` takes it.
let freshMethod (model: Model) (settings: Settings) : Archive =
    let archive = Archive.Saving()
    archive.Open "method" |> ignore
    (ofMethod None model settings).PersistMethod archive
    archive
